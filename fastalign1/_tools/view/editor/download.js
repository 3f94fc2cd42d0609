// The file of checked pairs: a line of JSON for each, which serves as a corpus and as gold.
//
// The sentences are lists of tokens, which no reader splits again. So the links keep their meaning
// whatever the tokens hold, and however the text was split.

// Each entry has a pair's `line`, `source` and `target`, and its `sure` and `possible` links.
function downloadEntries(entries, name) {
  const lines = entries.toSorted((a, b) => a.line - b.line).map(({ line, source, target, sure, possible }) => {
    const record = { fastalign1_gold: PAGE.downloadVersion, line, source, target, links: sure, possible };
    return JSON.stringify(record) + "\n";
  });
  const file = new Blob(lines, { type: "application/octet-stream" });
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(file);
  anchor.download = name;
  anchor.click();
}
