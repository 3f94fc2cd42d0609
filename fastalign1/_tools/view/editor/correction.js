// One pair's links and its check mark. A correction never changes, so undo can keep the old ones.

// A link's kind is "sure" or "possible". Where there is no link, the kind is undefined.
const KINDS = ["sure", "possible"];

class Correction {
  // `kinds` maps a link, written as "source-target", to its kind.
  constructor(kinds, checked) {
    this.kinds = kinds;
    this.checked = checked;
  }

  // The plain form is { sure: [[source, target], ...], possible: [...], checked: true or false }.
  static fromPlain(plain) {
    const entries = KINDS.flatMap((kind) => plain[kind].map((link) => [link.join("-"), kind]));
    return new Correction(new Map(entries), plain.checked);
  }

  toPlain() {
    const plain = { sure: [], possible: [], checked: this.checked };
    for (const { source, target, kind } of this.links()) plain[kind].push([source, target]);
    return plain;
  }

  // Returns every link as { source, target, kind }, in order of position.
  links() {
    const links = [...this.kinds].map(([link, kind]) => {
      const [source, target] = link.split("-").map(Number);
      return { source, target, kind };
    });
    return links.sort((a, b) => a.source - b.source || a.target - b.target);
  }

  kindAt({ source, target }) {
    return this.kinds.get(`${source}-${target}`);
  }

  withKindAt({ source, target }, kind) {
    const kinds = new Map(this.kinds);
    if (kind) kinds.set(`${source}-${target}`, kind);
    else kinds.delete(`${source}-${target}`);
    return new Correction(kinds, this.checked);
  }

  withChecked(checked) {
    return new Correction(this.kinds, checked);
  }

  equals(other) {
    return JSON.stringify(this.toPlain()) === JSON.stringify(other.toPlain());
  }
}
