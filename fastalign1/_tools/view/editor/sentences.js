// A pair as two sentences. If each fits on one row, lines between them show the links.

const SIDES = ["source", "target"];
const OTHER_SIDE = { source: "target", target: "source" };

class Sentences {
  // `onWord` is called with the side and the position of a word that is clicked, and the event.
  constructor(container, pair, onWord) {
    container.replaceChildren();
    this.rows = {};
    this.words = {};
    for (const side of SIDES) {
      const row = (this.rows[side] = add(container, "div", `words ${side}`));
      row.dir = direction(pair[side]);
      this.words[side] = pair[side].map((word, position) => {
        const element = add(row, "bdi", "word", word);
        // A bracket has no direction of its own, and must face the way that its sentence runs.
        if (!/[\p{L}\p{N}]/u.test(word)) element.dir = row.dir;
        element.onclick = (event) => onWord(side, position, event);
        return element;
      });
    }
    this.lines = document.createElementNS("http://www.w3.org/2000/svg", "svg");
    this.rows.source.after(this.lines);
  }

  // `chosenWord` is { side, position } or undefined. Its partners take the colours of their links.
  showLinks(links, chosenWord) {
    for (const side of SIDES) {
      const linkedPositions = new Set(links.map((link) => link[side]));
      this.words[side].forEach((word, position) => {
        word.classList.remove("chosen", ...KINDS);
        word.classList.toggle("unlinked", !linkedPositions.has(position));
      });
    }
    if (chosenWord) {
      const { side, position } = chosenWord;
      const otherSide = OTHER_SIDE[side];
      this.words[side][position].classList.add("chosen");
      for (const link of links.filter((link) => link[side] === position)) {
        this.words[otherSide][link[otherSide]].classList.add(link.kind);
      }
    }
    this.drawLines(links);
  }

  drawLines(links) {
    const isWrapped = SIDES.some((side) => {
      const words = this.words[side];
      return words.length > 0 && words.at(-1).offsetTop > words[0].offsetTop;
    });
    for (const side of SIDES) this.rows[side].classList.toggle("wrapped", isWrapped);
    this.lines.toggleAttribute("hidden", isWrapped);
    this.lines.replaceChildren();
    if (isWrapped) return;
    const middleOf = (word) => word.offsetLeft + word.offsetWidth / 2;
    const places = links.map(({ source, target, kind }) => ({
      x1: middleOf(this.words.source[source]),
      y1: "4%",
      x2: middleOf(this.words.target[target]),
      y2: "96%",
      class: kind,
    }));
    for (const place of places) {
      const line = this.lines.appendChild(document.createElementNS(this.lines.namespaceURI, "line"));
      for (const [name, value] of Object.entries(place)) line.setAttribute(name, value);
    }
  }

  // Lights the two words of a cell, or none if `cell` is undefined.
  showCursor(cell) {
    for (const side of SIDES) {
      this.rows[side].querySelector(".lit")?.classList.remove("lit");
      if (cell) this.words[side][cell[side]].classList.add("lit");
    }
  }

  scrollTo(side, position) {
    this.words[side][position].scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}
