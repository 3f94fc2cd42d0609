// The editor as a whole: its buttons, and going from pair to pair.

class Editor {
  constructor() {
    this.saved = new SavedWork(PAGE.pageId, (sentence) => (byId("storage-notice").textContent = sentence));
    this.work = new Work(PAGE.pairs, this.saved);
    takeUpEarlierWork(this.work, () => this.show());
    this.pressKind("sure");
    byId("show-grid").checked = Math.min(screen.width, screen.height) > 500;
    const bookmark = this.saved.loadBookmark();
    if (PAGE.orders[bookmark?.order]) byId("order").value = bookmark.order;
    const linksOf = (pair) => linksIn(this.work.correctionOf(pair));
    this.selection = new Selection(linksOf, () => this.goToUnchecked(0), (pair) => this.goToPair(pair));
    const lastShown = PAGE.pairs.find((pair) => pair.line === bookmark?.line);
    lastShown ? this.goToPair(lastShown) : this.goToUnchecked(0);
  }

  // The shown pair's place in the selection, from 0.
  get place() {
    return this.selection.pairs.indexOf(this.pair);
  }

  get correction() {
    return this.work.correctionOf(this.pair);
  }

  goToPair(pair) {
    if (pair !== this.pair) {
      this.pair = pair;
      this.board = new Board(pair, this.kindToDraw.bind(this), this.change.bind(this));
      scrollTo(0, Math.min(scrollY, byId("title").offsetTop));
    }
    this.saved.saveBookmark({ order: byId("order").value, line: pair.line });
    this.show();
  }

  step(by) {
    this.goToPair(this.selection.pairs[this.place + by] ?? this.pair);
  }

  // Goes to the first unchecked pair from this place on, or else from the start, or else stays.
  goToUnchecked(place) {
    const inTurn = [...this.selection.pairs.slice(place), ...this.selection.pairs.slice(0, place)];
    this.goToPair(inTurn.find((pair) => !this.work.isChecked(pair)) ?? inTurn[0] ?? this.pair);
  }

  kindToDraw(event) {
    return event.shiftKey ? KINDS.find((kind) => kind !== this.pressedKind) : this.pressedKind;
  }

  pressKind(kind) {
    this.pressedKind = kind;
    for (const one of KINDS) byId(`draw-${one}`).setAttribute("aria-pressed", one === kind);
  }

  change(correction) {
    this.work.change(this.pair, correction);
    this.show();
  }

  toggleChecked() {
    this.change({ ...this.correction, checked: !this.correction.checked });
  }

  checkAndGoOn() {
    this.work.change(this.pair, { ...this.correction, checked: true });
    this.goToUnchecked(Math.max(this.place, 0));
  }

  undo() {
    this.goToPair(this.work.undo() ?? this.pair);
  }

  redo() {
    this.goToPair(this.work.redo() ?? this.pair);
  }

  download() {
    const { work } = this;
    const pairs = work.checkedPairs();
    if (pairs.length === 0) return;
    downloadEntries(pairs.map((pair) => ({ ...work.correctionOf(pair), ...pair })), "checked.jsonl");
    for (const pair of pairs) {
      if (work.corrections.has(pair)) this.saved.saveCorrection(pair, work.correctionOf(pair), true);
    }
    this.warnsOfUnchecked = true;
    this.show();
  }

  focusBoard() {
    byId("board").focus({ preventScroll: true });
  }

  show() {
    const { pair, place, correction, work } = this;
    const checkedCount = work.checkedPairs().length;
    byId("title").textContent = pair.title;
    byId("progress").textContent = `${checkedCount} of ${work.pairs.length} checked`;
    const lacking = this.warnsOfUnchecked ? work.changedButUncheckedPairs() : [];
    this.warnsOfUnchecked = lacking.length > 0;
    byId("download-notice").textContent =
      lacking.length ? `A download lacks pairs that were changed but not checked: ${listedLines(lacking)}.` : "";
    byId("checked").checked = correction.checked;
    byId("board").classList.toggle("checked", correction.checked);
    const isIdle = {
      previous: place <= 0,
      next: place === this.selection.pairs.length - 1,
      undo: work.undoSteps.length === 0,
      redo: work.redoSteps.length === 0,
      download: checkedCount === 0,
    };
    // A button that is really disabled loses the focus, and the next Enter would check the pair.
    for (const id in isIdle) byId(id).setAttribute("aria-disabled", isIdle[id]);
    this.board.show(correction, this.selection.hitsIn(pair));
  }
}

function listenToControls(editor) {
  const { work, saved } = editor;
  const actions = {
    previous: () => editor.step(-1),
    next: () => editor.step(1),
    checked: () => editor.toggleChecked(),
    "show-grid": () => editor.show(),
    "draw-sure": () => editor.pressKind("sure"),
    "draw-possible": () => editor.pressKind("possible"),
    undo: () => editor.undo(),
    redo: () => editor.redo(),
    reset: () => editor.change(editor.pair.start),
    "check-and-next": (event) => {
      // The second half of a double click would check a pair that nobody has seen.
      if (event.detail < 2) editor.checkAndGoOn();
    },
    download: () => editor.download(),
  };
  for (const [id, action] of Object.entries(actions)) {
    byId(id).onclick = (event) => {
      action(event);
      // After a click with the mouse, Space and Enter should act on the links and not on a button.
      if (event.detail > 0) editor.focusBoard();
    };
  }
  byId("line").onkeydown = byId("search").onkeydown = (event) => {
    if (event.key === "Enter") editor.focusBoard();
  };
  byId("order").oninput = () => editor.focusBoard();
  saved.onChangeElsewhere((line) => {
    const pair = work.pairs.find((pair) => pair.line === line);
    if (pair) work.load(pair);
    editor.show();
  });
  addEventListener("resize", () => editor.show());
  addEventListener("beforeunload", (event) => {
    if (saved.unsavedPairs.size > 0) event.preventDefault();
  });
}

const editor = new Editor();
listenToControls(editor);
listenToKeys(editor);
