"use strict";
// What all scripts share. Words reach the page only as textContent, never as markup.
//
// A word is { side, position }, a cell is { source, target }, and a link is a cell with a `kind`
// and perhaps a `probability`.
const byId = (id) => document.getElementById(id);
const PAGE = JSON.parse(byId("data").textContent);
const SIDES = ["source", "target"];
const OTHER_SIDE = { source: "target", target: "source" };

function add(parent, tag, className, text) {
  const element = parent.appendChild(document.createElement(tag));
  if (className) element.className = className;
  if (text !== undefined) element.textContent = text;
  return element;
}
