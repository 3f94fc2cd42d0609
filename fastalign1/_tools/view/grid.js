// A pair as a grid, with a row for each source word. The words stay in sight while it scrolls.

// Over a column, these scripts stand upright, and others lie on their side.
const WRITTEN_DOWNWARDS = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]/u;

class Grid {
  // `onCell` is called with each cell's element and the cell.
  constructor(parent, pair, onCell) {
    this.container = add(parent, "div", "grid");
    this.container.dir = PAGE.directions.target;
    this.table = add(this.container, "table");
    const addHeading = (row, word) => {
      const heading = add(row, "th");
      heading.title = word;
      add(heading, "bdi", WRITTEN_DOWNWARDS.test(word) ? "upright" : "", word);
      return heading;
    };
    const topRow = this.table.createTHead().insertRow();
    const body = this.table.createTBody();
    this.corner = add(topRow, "th");
    this.headings = { source: [], target: pair.target.map((word) => addHeading(topRow, word)) };
    this.elements = pair.source.map((word, source) => {
      const row = body.insertRow();
      this.headings.source.push(addHeading(row, word));
      return pair.target.map((_, target) => {
        const element = add(row, "td");
        onCell(element, { source, target });
        return element;
      });
    });
  }

  elementAt({ source, target }) {
    return this.elements[source][target];
  }

  removeClasses(...names) {
    const selector = names.map((name) => `.${name}`).join();
    for (const element of this.table.querySelectorAll(selector)) element.classList.remove(...names);
  }

  showLinks(links) {
    this.removeClasses(...ALL_KINDS);
    for (const link of links) {
      const element = this.elementAt(link);
      element.classList.add(link.kind);
      element.style.setProperty("--probability", link.probability ?? 1);
      element.title = link.probability ?? "";
    }
  }

  showCursor(cell) {
    this.removeClasses("cursor", "lit");
    if (!cell) return;
    this.elementAt(cell).classList.add("cursor");
    for (const side of SIDES) this.headings[side][cell[side]].classList.add("lit");
  }

  // Brings a cell into sight, clear of the headings that cover the grid's edges.
  scrollTo(cell) {
    this.container.style.scrollPaddingTop = `${this.corner.offsetHeight}px`;
    this.container.style.scrollPaddingInlineStart = `${this.corner.offsetWidth}px`;
    this.elementAt(cell).scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}
