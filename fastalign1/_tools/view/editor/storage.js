// Keeping work in the browser's local storage, so that it survives a reload.
//
// Each pair has its own entry under the page's id, so tabs do not overwrite each other's pairs.
// A page that is made again finds an entry by its tokens and its file's path.

const STORAGE_VERSION = 1;
const ENTRY_NAME = /^fastalign1-editor\/\w+\/line\/(\d+)$/;
const CANNOT_STORE =
  "This browser is not saving your work: its storage is switched off or full. " +
  "Download the checked pairs before you leave.";
const CANNOT_READ =
  "Some saved work is damaged, or from a newer page. It is left as it is, " +
  "and changes to those pairs are not saved. Download the checked pairs before you leave.";

// Tells whether a stored entry has a check mark, and links that lie within a pair.
function fits(entry, pair) {
  const isPosition = (position, words) => Number.isInteger(position) && position in words;
  const isLink = ([i, j]) => isPosition(i, pair.source) && isPosition(j, pair.target);
  return typeof entry.checked === "boolean" && KINDS.every((kind) => entry[kind]?.every(isLink));
}

class SavedWork {
  // `warn` is called with a sentence for the user whenever saving or loading fails.
  constructor(pageId, warn) {
    this.prefix = `fastalign1-editor/${pageId}/`;
    this.warn = warn;
    this.unreadableNames = new Set();
    // The pairs whose last change is neither in storage nor in a download.
    this.unsavedPairs = new Set();
  }

  // Returns the stored value, or undefined if there is none that passes `isValid`.
  read(name, isValid) {
    let text;
    try {
      text = localStorage.getItem(this.prefix + name);
    } catch {
      this.warn(CANNOT_STORE);
      return undefined;
    }
    if (text === null) return undefined;
    try {
      const { version, value } = JSON.parse(text);
      if (version === STORAGE_VERSION && isValid(value)) return value;
    } catch {
      // It is not JSON, so it is not valid.
    }
    this.unreadableNames.add(name);
    this.warn(CANNOT_READ);
    return undefined;
  }

  // Returns whether it worked.
  write(name, value) {
    if (this.unreadableNames.has(name)) return false;
    try {
      localStorage.setItem(this.prefix + name, JSON.stringify({ version: STORAGE_VERSION, value }));
      return true;
    } catch {
      this.warn(CANNOT_STORE);
      return false;
    }
  }

  loadEntry(pair) {
    return this.read(`line/${pair.line}`, (entry) => fits(entry, pair));
  }

  saveCorrection(pair, correction, downloaded = false) {
    const { source, target } = pair;
    const { sure, possible, checked } = correction;
    const entry = { sure, possible, checked, source, target, path: location.pathname, time: Date.now(), downloaded };
    entry.untouched = areEqual(correction, pair.start);
    if (this.write(`line/${pair.line}`, entry) || downloaded) this.unsavedPairs.delete(pair);
    else this.unsavedPairs.add(pair);
  }

  // Returns the entries of other pages that were opened from this file, the oldest first. Those of
  // fastalign1 0.1 have no tokens, path or time, so they may be from any file.
  earlierEntries() {
    const entries = [];
    try {
      for (const key of Object.keys(localStorage)) {
        const line = Number(ENTRY_NAME.exec(key)?.[1]);
        if (!line || key.startsWith(this.prefix)) continue;
        const { version, value } = JSON.parse(localStorage[key]);
        const retire = () => (localStorage[key] = JSON.stringify({ version, value: { ...value, downloaded: true } }));
        const isFromHere = (value.path ?? location.pathname) === location.pathname;
        if (version === STORAGE_VERSION && isFromHere) entries.push({ time: 0, ...value, line, retire });
      }
    } catch {
      // Storage that is off or damaged is reported by the page that it belongs to.
    }
    return entries.sort((a, b) => a.time - b.time);
  }

  // The bookmark is { order, line }: how the pairs were sorted, and which was shown.
  loadBookmark() {
    return this.read("bookmark", ({ order, line }) => typeof order === "string" && line > 0);
  }

  saveBookmark(bookmark) {
    this.write("bookmark", bookmark);
  }

  // Calls `listener` with a pair's line whenever another tab of this page has changed that pair.
  onChangeElsewhere(listener) {
    const linePrefix = `${this.prefix}line/`;
    addEventListener("storage", ({ key }) => {
      if (key?.startsWith(linePrefix)) listener(Number(key.slice(linePrefix.length)));
    });
  }
}
