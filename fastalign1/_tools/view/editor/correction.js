// One pair's links and its check mark: { sure: [[source, target], ...], possible: [...], checked }.
// A correction is never changed, so undo can keep the old ones.

const KINDS = ["sure", "possible"];

function linksIn(correction) {
  const links = KINDS.flatMap((kind) => correction[kind].map(([source, target]) => ({ source, target, kind })));
  return links.sort((a, b) => a.source - b.source || a.target - b.target);
}

function kindAt(correction, cell) {
  return KINDS.find((kind) => correction[kind].some(([i, j]) => i === cell.source && j === cell.target));
}

// Returns the correction with a link of this kind in a cell, or with none if `kind` is undefined.
function withKindAt(correction, { source, target }, kind) {
  const changed = { checked: correction.checked };
  for (const one of KINDS) changed[one] = correction[one].filter(([i, j]) => i !== source || j !== target);
  changed[kind]?.push([source, target]);
  changed[kind]?.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return changed;
}

const areEqual = (a, b) => JSON.stringify(a, [...KINDS, "checked"]) === JSON.stringify(b, [...KINDS, "checked"]);
