// The picture of one pair, for reading and for editing: its sentences, its links and its grid.
//
// Lines show the links if both sentences fit on a row and run the same way. Otherwise the links are
// listed, which takes no scrolling at any length.

const ALL_KINDS = ["sure", "possible", "right", "wrong", "missed"];
const MOST_CELLS = 15000;

class Picture {
  // `onWord` is called with each word's element and the word, and `onCell` likewise for the grid.
  constructor(parent, pair, onWord, onCell) {
    Object.assign(this, { pair, onCell, rows: {}, words: {}, links: [] });
    this.element = add(parent, "div", "picture");
    const sentences = add(this.element, "div");
    for (const side of SIDES) {
      const row = (this.rows[side] = add(sentences, "p", `words ${side}`));
      row.dir = PAGE.directions[side];
      this.words[side] = pair[side].map((text, position) => {
        if (position) row.append(" ");
        const element = add(row, "span", "word", text);
        onWord(element, { side, position });
        return element;
      });
    }
    this.lines = document.createElementNS("http://www.w3.org/2000/svg", "svg");
    this.rows.source.after(this.lines);
    this.list = add(sentences, "div", "chips");
  }

  // `hits` are those of the search, and `wantsGrid` is the user's choice.
  show(links, hits, wantsGrid) {
    this.links = links;
    const cellCount = this.pair.source.length * this.pair.target.length;
    if (wantsGrid && cellCount > 0 && cellCount <= MOST_CELLS) this.grid ??= new Grid(this.element, this.pair, this.onCell);
    this.element.classList.toggle("with-grid", wantsGrid && Boolean(this.grid));
    this.grid?.showLinks(links);
    for (const side of SIDES) {
      const linked = new Set(links.map((link) => link[side]));
      this.mark("unlinked", side, (position) => !linked.has(position));
      const found = new Set(hits.filter((hit) => hit.side === side).flatMap((hit) => hit.positions));
      this.mark("hit", side, (position) => found.has(position));
      const partners = new Set(hits.filter((hit) => hit.side !== side).flatMap((hit) => partnersOf(hit, links)));
      this.mark("translation", side, (position) => partners.has(position));
    }
    this.drawLinks();
  }

  mark(className, side, isMarked) {
    this.words[side].forEach((word, position) => word.classList.toggle(className, isMarked(position)));
  }

  drawLinks() {
    const { classList } = this.element;
    classList.remove("is-long");
    const wraps = (row) => row.offsetHeight > 1.5 * parseFloat(getComputedStyle(row).lineHeight);
    const isLong = classList.toggle("is-long", Object.values(this.rows).some(wraps));
    const hasLines = classList.toggle("with-lines", !isLong && PAGE.directions.source === PAGE.directions.target);
    this.lines.replaceChildren();
    this.list.replaceChildren();
    if (!hasLines) return this.links.forEach((link) => this.listLink(link));
    const origin = this.lines.getBoundingClientRect().left;
    const middles = SIDES.map((side) =>
      this.words[side].map((word) => word.getBoundingClientRect()).map((box) => box.left + box.width / 2 - origin),
    );
    for (const { source, target, kind, probability } of this.links) {
      const line = this.lines.appendChild(document.createElementNS(this.lines.namespaceURI, "line"));
      const [x1, x2] = [middles[0][source], middles[1][target]];
      const attributes = { x1, y1: "4%", x2, y2: "96%", class: kind, opacity: 0.4 + 0.6 * (probability ?? 1) };
      for (const [name, value] of Object.entries(attributes)) line.setAttribute(name, value);
    }
  }

  listLink(link) {
    const chip = add(this.list, "span", link.kind);
    add(chip, "bdi", "", this.pair.source[link.source]);
    chip.append(" – ");
    add(chip, "bdi", "", this.pair.target[link.target]);
    chip.title = link.probability ?? "";
  }

  // Outlines a word, and gives its partners the colours of their links. `word` may be undefined.
  showChosen(word) {
    const isOwn = (link) => Boolean(word) && link[word.side] === word.position;
    for (const side of SIDES) {
      this.mark("chosen", side, (position) => side === word?.side && position === word.position);
      for (const element of this.words[side]) element.classList.remove("partner", ...ALL_KINDS);
    }
    for (const link of this.links.filter(isOwn)) {
      const side = OTHER_SIDE[word.side];
      this.words[side][link[side]].classList.add("partner", link.kind);
    }
    [...this.list.children].forEach((chip, number) => chip.classList.toggle("lit", isOwn(this.links[number])));
  }

  // Lights a cell and its two words. `cell` may be undefined.
  showCursor(cell) {
    for (const side of SIDES) this.mark("lit", side, (position) => position === cell?.[side]);
    this.grid?.showCursor(cell);
  }
}
