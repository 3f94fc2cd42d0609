"use strict";
// What the viewer and the editor share. Words reach a page only as textContent, never as markup.
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]/;

function add(parent, tag, className, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (className) element.className = className;
  if (text !== undefined) element.textContent = text;
  return element;
}

function direction(words) {
  const lettered = words.filter((word) => /\p{L}/u.test(word));
  return 2 * lettered.filter((word) => RIGHT_TO_LEFT.test(word)).length > lettered.length ? "rtl" : "ltr";
}

// Returns a pair's line, and its id if it has one.
function pairName(pair) {
  return `Line ${pair.line}` + (pair.id ? ` · ${pair.id}` : "");
}
