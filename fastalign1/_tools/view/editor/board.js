// The pair that is being corrected, and what clicks and the cursor do in its picture.

class Board {
  // `kindToDraw` says for a click's event which kind of link it draws, and `onChange` is called
  // with each new correction.
  constructor(pair, kindToDraw, onChange) {
    Object.assign(this, { pair, kindToDraw, onChange, status: byId("status") });
    // The cell that keys act on, and the word whose partners are being clicked.
    this.cursor = this.chosenWord = undefined;
    const watchWord = (element, word) => (element.onclick = (event) => this.clickWord(word, event));
    const watchCell = (element, cell) => {
      element.onclick = (event) => this.clickCell(cell, event);
      // Unlike entering, moving does not happen when the grid scrolls under a resting mouse.
      element.onmousemove = () => this.hover(cell);
      element.onmouseleave = () => this.cursor === cell && this.hover(undefined);
    };
    byId("board").replaceChildren();
    this.picture = new Picture(byId("board"), pair, watchWord, watchCell);
  }

  get hasCells() {
    return this.pair.source.length > 0 && this.pair.target.length > 0;
  }

  show(correction, hits) {
    this.correction = correction;
    this.picture.show(linksIn(correction), hits, byId("show-grid").checked);
    this.showCursor();
  }

  showCursor() {
    this.picture.showChosen(this.chosenWord);
    this.picture.showCursor(this.cursor);
    this.showStatus();
  }

  // Says where the cursor is, also to a screen reader.
  showStatus() {
    const word = (side, position) => add(this.status, "bdi", "", this.pair[side][position]);
    this.status.replaceChildren();
    if (!this.hasCells) {
      this.status.append("A side is empty, so there is nothing to link.");
    } else if (this.cursor) {
      word("source", this.cursor.source);
      this.status.append(" – ");
      word("target", this.cursor.target);
      this.status.append(`: ${kindAt(this.correction, this.cursor) ?? "no"} link`);
    } else if (this.chosenWord) {
      this.status.append("Now choose the partners of ");
      word(this.chosenWord.side, this.chosenWord.position);
    } else {
      this.status.append("Choose a word to see and change its links.");
    }
  }

  // Gives the cursor's cell a link of this kind. Without one, or if it has that kind, the link goes.
  toggleLink(kind) {
    if (!this.cursor) return;
    const newKind = kindAt(this.correction, this.cursor) === kind ? undefined : kind;
    this.onChange(withKindAt(this.correction, this.cursor, newKind));
  }

  hover(cell) {
    if (this.cursor === cell) return;
    this.cursor = cell;
    this.showCursor();
  }

  clickCell(cell, event) {
    this.cursor = cell;
    this.chosenWord = undefined;
    this.toggleLink(this.kindToDraw(event));
  }

  // The first word that is clicked is chosen. Words of the other sentence are then linked to it.
  clickWord({ side, position }, event) {
    const chosen = this.chosenWord;
    if (chosen && chosen.side !== side) {
      this.cursor = { [side]: position, [chosen.side]: chosen.position };
      this.toggleLink(this.kindToDraw(event));
    } else {
      this.choose(chosen?.position === position ? undefined : { side, position });
    }
  }

  choose(word) {
    this.chosenWord = word;
    this.cursor = undefined;
    this.showCursor();
  }

  // Moves the cursor as the eye sees it, so right is backwards in a right-to-left target.
  moveCursor(down, right) {
    if (!this.hasCells) return;
    const steps = { source: down, target: PAGE.directions.target === "rtl" ? -right : right };
    const cursor = { source: 0, target: 0 };
    for (const side of this.cursor ? SIDES : []) {
      const last = this.pair[side].length - 1;
      cursor[side] = Math.max(0, Math.min(this.cursor[side] + steps[side], last));
    }
    this.cursor = cursor;
    this.chosenWord = undefined;
    this.showCursor();
    if (byId("show-grid").checked) this.picture.grid?.scrollTo(cursor);
  }
}
