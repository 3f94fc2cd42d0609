// Which key does what. The page's help lists the same keys.

// Held down, these would switch a link on and off, or check pairs that nobody has seen.
const KEYS_THAT_ACT_ONCE = ["s", "p", " ", "c", "enter"];

// Returns a key's name in lower case. On a keyboard for another script, a letter goes by its place.
function nameOfKey(event) {
  const isOfOtherScript = event.code.startsWith("Key") && /[^\x00-\x7f]/.test(event.key);
  return (isOfOtherScript ? event.code.slice("Key".length) : event.key).toLowerCase();
}

// Tells whether a key press is meant for the browser, or for the control that has the focus.
function isMeantElsewhere(event, key) {
  const isBrowserShortcut = (event.ctrlKey || event.metaKey) && !["z", "y"].includes(key);
  const isTyping = event.target.matches("select, #search, #line");
  const pressesControl =
    [" ", "enter"].includes(key) && event.target.matches("button, input, summary");
  return event.altKey || isBrowserShortcut || isTyping || pressesControl;
}

function listenToKeys(editor) {
  const actions = new Map([
    ["arrowup", () => editor.board.moveCursor(-1, 0)],
    ["arrowdown", () => editor.board.moveCursor(1, 0)],
    ["arrowleft", () => editor.board.moveCursor(0, -1)],
    ["arrowright", () => editor.board.moveCursor(0, 1)],
    ["s", () => editor.board.toggleLink("sure")],
    ["p", () => editor.board.toggleLink("possible")],
    [" ", (event) => editor.board.toggleLink(editor.kindToDraw(event))],
    ["delete", () => editor.board.toggleLink(undefined)],
    ["backspace", () => editor.board.toggleLink(undefined)],
    ["escape", () => editor.board.choose(undefined)],
    ["z", (event) => (event.shiftKey ? editor.redo() : editor.undo())],
    ["y", () => editor.redo()],
    ["c", () => editor.toggleChecked()],
    ["enter", () => editor.checkAndGoOn()],
    ["n", () => editor.step(1)],
    ["b", () => editor.step(-1)],
  ]);
  addEventListener("keydown", (event) => {
    const key = nameOfKey(event);
    // A button that has the focus would be pressed again and again.
    if (event.repeat && key === "enter") event.preventDefault();
    if (!actions.has(key) || isMeantElsewhere(event, key)) return;
    event.preventDefault();
    editor.focusBoard();
    if (!(event.repeat && KEYS_THAT_ACT_ONCE.includes(key))) actions.get(key)(event);
  });
}
