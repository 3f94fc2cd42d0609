// Work that an earlier page left in this browser.

// Takes over what is plainly for the same pairs, and offers the rest.
function takeUpEarlierWork(work, onChange) {
  const { saved } = work;
  const pairsByLine = new Map(work.pairs.map((pair) => [pair.line, pair]));
  const tokensOf = ({ source, target }) => JSON.stringify([source, target]);
  const [toDownload, toShow, undone] = [[], [], new Set()];
  for (const entry of saved.earlierEntries().reverse()) {
    const pair = pairsByLine.get(entry.line);
    const isSame = pair && tokensOf(entry) === tokensOf(pair) && fits(entry, pair);
    if (isSame && entry.untouched) undone.add(pair);
    if (entry.untouched || (isSame && (undone.has(pair) || entry.time <= saved.loadEntry(pair)?.time))) continue;
    if (isSame && areEqual(entry, work.correctionOf(pair))) continue;
    // A pair that starts checked is from a download, which may be the newer.
    if (isSame && !pair.start.checked) {
      work.apply({ pair, correction: entry });
      if (!saved.unsavedPairs.has(pair)) entry.retire();
    } else if (!entry.downloaded && entry.source && entry.checked) {
      toDownload.unshift(entry);
    } else if (!entry.downloaded && pair && fits(entry, pair) && !work.corrections.has(pair)) {
      if (isSame || !(entry.source || work.isChecked(pair))) toShow.unshift(entry);
    }
  }
  const offer = (entries, text, label, accept) => {
    if (entries.length === 0) return;
    const notice = add(byId("earlier-notice"), "span", "", `${text}: ${listedLines(entries)}. `);
    add(notice, "button", "", label).onclick = () => {
      accept();
      notice.remove();
      onChange();
    };
  };
  offer(toDownload, "An earlier page at this address has checked pairs that were never downloaded", "Download them", () => {
    downloadEntries(toDownload, "checked-earlier.jsonl");
    for (const entry of toDownload) entry.retire();
  });
  offer(toShow, "An earlier page left corrections that may be for these pairs", "Show them, unchecked", () => {
    for (const entry of toShow) work.change(pairsByLine.get(entry.line), { ...entry, checked: false });
  });
}

function listedLines(pairs, most = 10) {
  const lines = pairs.map((pair) => pair.line).sort((a, b) => a - b);
  const more = lines.length > most ? ` and ${lines.length - most} more` : "";
  return `${lines.length === 1 ? "line" : "lines"} ${lines.slice(0, most).join(", ")}${more}`;
}
