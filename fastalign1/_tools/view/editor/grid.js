// A pair as a grid, with a row for each source word. The words stay in sight while it scrolls.
//
// A cell is { source, target }: the positions of its two words.

const MOST_CELLS = 15000;
// Over a column, these scripts stand upright, and others lie on their side.
const WRITTEN_DOWNWARDS = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}]/u;

class Grid {
  // A pair with an empty side has no cells, and a huge one would make the page slow.
  static suits(pair) {
    const cellCount = pair.source.length * pair.target.length;
    return cellCount > 0 && cellCount <= MOST_CELLS;
  }

  // `onClick` is called with a cell and the event, and `onHover` with a cell.
  constructor(container, pair, onClick, onHover) {
    this.container = container;
    this.table = add(container, "table");
    container.dir = direction(pair.target);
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
        element.onclick = (event) => onClick({ source, target }, event);
        // Unlike entering, moving does not happen when the grid scrolls under a resting mouse.
        element.onmousemove = () => onHover({ source, target });
        return element;
      });
    });
    container.scrollTo(0, 0);
  }

  elementAt({ source, target }) {
    return this.elements[source][target];
  }

  removeClasses(...names) {
    const selector = names.map((name) => `.${name}`).join();
    for (const element of this.table.querySelectorAll(selector)) element.classList.remove(...names);
  }

  showLinks(links) {
    this.removeClasses(...KINDS);
    for (const link of links) this.elementAt(link).classList.add(link.kind);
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
