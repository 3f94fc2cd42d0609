// The editor as a whole: its buttons, and going from pair to pair.

const MOST_LINES_LISTED = 10;

const byId = (id) => document.getElementById(id);

class Editor {
  constructor({ pageId, downloadVersion, pairs }) {
    this.downloadVersion = downloadVersion;
    this.saved = new SavedWork(pageId, (sentence) => {
      byId("storage-notice").textContent = sentence;
      byId("storage-notice").hidden = false;
    });
    this.work = new Work(pairs, this.saved);
    this.pressedKind = "sure";
    this.wantsGrid = !matchMedia("(max-width: 600px)").matches;
    const bookmark = this.saved.loadBookmark();
    this.sortPairs(bookmark?.order);
    this.goToPair(pairs.find((pair) => pair.line === bookmark?.line) ?? this.pairsInOrder[0]);
  }

  // The place of the pair that is shown, from 0, in the chosen order.
  get place() {
    return this.pairsInOrder.indexOf(this.pair);
  }

  get correction() {
    return this.work.correctionOf(this.pair);
  }

  sortPairs(order) {
    this.order = order === "certainty" ? "certainty" : "given";
    this.pairsInOrder = [...this.work.pairs];
    if (this.order === "certainty") this.pairsInOrder.sort((a, b) => a.certainty - b.certainty);
  }

  goToPair(pair) {
    if (pair !== this.pair) {
      this.pair = pair;
      const elements = { sentences: byId("sentences"), grid: byId("grid"), status: byId("status") };
      this.board = new Board(elements, pair, this.kindToDraw.bind(this), this.change.bind(this));
    }
    this.saved.saveBookmark({ order: this.order, line: pair.line });
    this.show();
  }

  goToPlace(place) {
    this.goToPair(this.pairsInOrder[place] ?? this.pair);
  }

  // Goes to the first unchecked pair from this place on, or else from the start, or else stays.
  goToUnchecked(place) {
    const inTurn = [...this.pairsInOrder.slice(place), ...this.pairsInOrder.slice(0, place)];
    this.goToPair(inTurn.find((pair) => !this.work.isChecked(pair)) ?? this.pair);
  }

  kindToDraw(event) {
    return event.shiftKey ? KINDS.find((kind) => kind !== this.pressedKind) : this.pressedKind;
  }

  pressKind(kind) {
    this.pressedKind = kind;
    this.show();
  }

  toggleGrid() {
    this.wantsGrid = !this.wantsGrid;
    this.show();
  }

  change(correction) {
    this.work.change(this.pair, correction);
    this.show();
  }

  toggleChecked() {
    this.change(this.correction.withChecked(!this.correction.checked));
  }

  checkAndGoOn() {
    this.work.change(this.pair, this.correction.withChecked(true));
    this.goToUnchecked(this.place);
  }

  undo() {
    this.goToPair(this.work.undo() ?? this.pair);
  }

  redo() {
    this.goToPair(this.work.redo() ?? this.pair);
  }

  download() {
    downloadCheckedPairs(this.work, this.downloadVersion);
    for (const pair of this.work.checkedPairs()) this.saved.unsavedPairs.delete(pair);
    const lines = this.work.changedButUncheckedPairs().map((pair) => pair.line);
    const listed = lines.slice(0, MOST_LINES_LISTED).join(", ");
    const more = lines.length > MOST_LINES_LISTED ? ` and ${lines.length - MOST_LINES_LISTED} more` : "";
    byId("download-notice").textContent =
      "The last download lacks pairs that were changed but not checked: " +
      `${lines.length === 1 ? "line" : "lines"} ${listed}${more}.`;
    byId("download-notice").hidden = lines.length === 0;
  }

  focusBoard() {
    byId("board").focus({ preventScroll: true });
  }

  show() {
    const { pair, place, correction, work } = this;
    const checkedCount = work.checkedPairs().length;
    const score = pair.score === undefined ? "" : ` · score ${pair.score.toFixed(2)}`;
    byId("title").textContent = pairName(pair) + score;
    byId("progress").textContent = `${checkedCount} of ${work.pairs.length} checked`;
    if (work.changedButUncheckedPairs().length === 0) byId("download-notice").hidden = true;
    byId("order").value = this.order;
    byId("place").value = place + 1;
    byId("place").max = byId("pair-count").textContent = work.pairs.length;
    byId("checked").checked = correction.checked;
    byId("board").classList.toggle("checked", correction.checked);
    byId("show-grid").disabled = !this.board.grid;
    byId("show-grid").checked = this.wantsGrid;
    byId("board").classList.toggle("with-grid", this.wantsGrid && Boolean(this.board.grid));
    for (const kind of KINDS) {
      byId(`draw-${kind}`).setAttribute("aria-pressed", kind === this.pressedKind);
    }
    byId("previous").disabled = place === 0;
    byId("next").disabled = place === work.pairs.length - 1;
    byId("undo").disabled = work.undoSteps.length === 0;
    byId("redo").disabled = work.redoSteps.length === 0;
    byId("download").disabled = checkedCount === 0;
    this.board.show(correction);
  }
}

function listenToControls(editor) {
  const { work, saved } = editor;
  const actions = {
    previous: () => editor.goToPlace(editor.place - 1),
    next: () => editor.goToPlace(editor.place + 1),
    checked: () => editor.toggleChecked(),
    "show-grid": () => editor.toggleGrid(),
    "draw-sure": () => editor.pressKind("sure"),
    "draw-possible": () => editor.pressKind("possible"),
    undo: () => editor.undo(),
    redo: () => editor.redo(),
    reset: () => editor.change(Correction.fromPlain(editor.pair.start)),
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
  // The pair shows while its number is typed, or a click on "Check" would check it unseen.
  byId("place").oninput = () => {
    const pair = editor.pairsInOrder[byId("place").valueAsNumber - 1];
    if (pair) editor.goToPair(pair);
  };
  byId("place").onblur = () => (byId("place").value = editor.place + 1);
  byId("place").onkeydown = (event) => {
    if (event.key === "Enter") editor.focusBoard();
  };
  byId("order").onchange = () => {
    editor.sortPairs(byId("order").value);
    editor.goToUnchecked(0);
    editor.focusBoard();
  };
  saved.onChangeElsewhere((line) => {
    const pair = work.pairs.find((pair) => pair.line === line);
    if (pair) work.load(pair);
    editor.show();
  });
  addEventListener("resize", () => editor.board.show());
  addEventListener("beforeunload", (event) => {
    if (saved.unsavedPairs.size > 0) event.preventDefault();
  });
}

const editor = new Editor(JSON.parse(byId("data").textContent));
listenToControls(editor);
listenToKeys(editor);
