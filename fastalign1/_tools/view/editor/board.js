// The pair that is being corrected: its two pictures, and what clicks and the cursor do in them.

class Board {
  // `elements` are the page's { sentences, grid, status }. `kindToDraw` says for a click's event
  // which kind of link it draws, and `onChange` is called with each new correction.
  constructor(elements, pair, kindToDraw, onChange) {
    this.pair = pair;
    this.status = elements.status;
    this.kindToDraw = kindToDraw;
    this.onChange = onChange;
    // The cell that keys act on, and the word whose partners are being clicked.
    this.cursor = undefined;
    this.chosenWord = undefined;
    this.sentences = new Sentences(elements.sentences, pair, this.clickWord.bind(this));
    elements.grid.replaceChildren();
    if (Grid.suits(pair)) {
      this.grid = new Grid(elements.grid, pair, this.clickCell.bind(this), this.hover.bind(this));
    }
  }

  get hasCells() {
    return this.pair.source.length > 0 && this.pair.target.length > 0;
  }

  show(correction = this.correction) {
    this.correction = correction;
    const links = correction.links();
    this.sentences.showLinks(links, this.chosenWord);
    this.grid?.showLinks(links);
    this.showCursor();
  }

  showCursor() {
    this.sentences.showCursor(this.chosenWord ? undefined : this.cursor);
    this.grid?.showCursor(this.cursor);
    this.showStatus();
  }

  // Says in words where the cursor is, which is also what a screen reader reads out.
  showStatus() {
    const word = (side, position) => add(this.status, "bdi", "", this.pair[side][position]);
    this.status.replaceChildren();
    if (!this.hasCells) {
      this.status.append("A side is empty, so there is nothing to link.");
    } else if (this.cursor) {
      word("source", this.cursor.source);
      this.status.append(" – ");
      word("target", this.cursor.target);
      this.status.append(`: ${this.correction.kindAt(this.cursor) ?? "no"} link`);
    } else if (this.chosenWord) {
      this.status.append("Now choose the partners of ");
      word(this.chosenWord.side, this.chosenWord.position);
    } else if (this.grid) {
      this.status.append("Choose a word to see and change its links.");
    } else {
      this.status.append("Too long for a grid, so use the words.");
    }
  }

  // Gives the cursor's cell a link of this kind, or removes the link if it has that kind already.
  toggleLink(kind) {
    if (!this.cursor) return;
    const newKind = this.correction.kindAt(this.cursor) === kind ? undefined : kind;
    this.onChange(this.correction.withKindAt(this.cursor, newKind));
  }

  removeLink() {
    if (this.cursor) this.onChange(this.correction.withKindAt(this.cursor, undefined));
  }

  hover(cell) {
    if (SIDES.every((side) => this.cursor?.[side] === cell[side])) return;
    this.cursor = cell;
    this.showCursor();
  }

  clickCell(cell, event) {
    this.cursor = cell;
    this.chosenWord = undefined;
    this.toggleLink(this.kindToDraw(event));
  }

  // The first word that is clicked is chosen. Words of the other sentence are then linked to it.
  clickWord(side, position, event) {
    const chosen = this.chosenWord;
    if (chosen && chosen.side !== side) {
      this.cursor = { [side]: position, [chosen.side]: chosen.position };
      this.toggleLink(this.kindToDraw(event));
      this.grid?.scrollTo(this.cursor);
    } else {
      this.choose(chosen?.position === position ? undefined : { side, position });
    }
  }

  choose(word) {
    this.chosenWord = word;
    this.cursor = undefined;
    this.show();
    if (!word) return;
    const link = this.correction.links().find((link) => link[word.side] === word.position);
    if (!link) return;
    this.sentences.scrollTo(OTHER_SIDE[word.side], link[OTHER_SIDE[word.side]]);
    this.grid?.scrollTo(link);
  }

  // Moves the cursor as the eye sees it, so right is backwards in a right-to-left target.
  moveCursor(down, right) {
    if (!this.hasCells) return;
    const steps = { source: down, target: direction(this.pair.target) === "rtl" ? -right : right };
    const cursor = { source: 0, target: 0 };
    for (const side of this.cursor ? SIDES : []) {
      const last = this.pair[side].length - 1;
      cursor[side] = Math.max(0, Math.min(this.cursor[side] + steps[side], last));
    }
    this.cursor = cursor;
    this.chosenWord = undefined;
    this.show();
    for (const side of SIDES) this.sentences.scrollTo(side, cursor[side]);
    this.grid?.scrollTo(cursor);
  }
}
