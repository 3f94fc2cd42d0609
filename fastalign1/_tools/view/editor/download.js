// The file of checked pairs: a line of JSON for each, which serves as a corpus and as gold.
//
// The sentences are lists of tokens, which no reader splits again. So the links keep their meaning
// whatever the tokens hold, and however the text was split.

const DOWNLOAD_NAME = "checked.jsonl";
const MILLISECONDS_TO_START_DOWNLOAD = 60000;

function checkedPairsAsText(work, version) {
  // A page that was made from a download passes on the lines of that download's corpus.
  const lineOf = (pair) => pair.original_line ?? pair.line;
  const inCorpusOrder = work.checkedPairs().sort((a, b) => lineOf(a) - lineOf(b));
  const lines = inCorpusOrder.map((pair) => {
    const { source, target } = pair;
    const line = lineOf(pair);
    const { sure, possible } = work.correctionOf(pair).toPlain();
    const record = { fastalign1_gold: version, line, source, target, links: sure, possible };
    return JSON.stringify(record) + "\n";
  });
  return lines.join("");
}

function downloadCheckedPairs(work, version) {
  const file = new Blob([checkedPairsAsText(work, version)], { type: "application/octet-stream" });
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(file);
  anchor.download = DOWNLOAD_NAME;
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), MILLISECONDS_TO_START_DOWNLOAD);
}
