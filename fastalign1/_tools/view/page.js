// The viewer: a list of pairs, which are drawn as they come into sight.
const pairs = JSON.parse(document.getElementById("data").textContent);
const [search, order, grids, count, key, list, more] =
  ["search", "order", "grids", "count", "key", "pairs", "more"].map((id) => document.getElementById(id));
const BATCH = 12, HEIGHT = 60, MOST_CELLS = 15000;
const SIGNS = { link: "", right: "✓", wrong: "✕", missed: "○" };
let shown = [], drawn = 0, terms = [];

function judged(pair) {
  const has = (links, i, j) => links.some((link) => link[0] === i && link[1] === j);
  const kind = (i, j) => (!pair.sure ? "link" : has(pair.possible, i, j) ? "right" : "wrong");
  const missed = (pair.sure || []).filter(([i, j]) => !has(pair.links, i, j));
  return [
    ...pair.links.map(([i, j, p]) => ({ ends: [i, j], p, kind: kind(i, j), marks: [] })),
    ...missed.map((ends) => ({ ends, p: 1, kind: "missed", marks: [] })),
  ];
}

function drawGrid(parent, pair, links, labels, watch) {
  const table = add(add(parent, "div", "scroll"), "table");
  const heading = (row, side, at, word) => {
    const cell = add(row, "th");
    cell.scope = side ? "col" : "row";
    add(cell, "bdi", "", word);
    labels[side][at].push(cell);
    watch(cell, side, at);
  };
  const top = table.createTHead().insertRow(), body = table.createTBody();
  add(top, "th");
  pair.target.forEach((word, j) => heading(top, 1, j, word));
  const cells = pair.source.map((word, i) => {
    const row = body.insertRow();
    heading(row, 0, i, word);
    return pair.target.map(() => add(row, "td"));
  });
  for (const { ends: [i, j], p, kind, marks } of links) {
    const cell = cells[i][j];
    cell.className = kind;
    cell.textContent = SIGNS[kind];
    cell.title = `${pair.source[i]} – ${pair.target[j]}: ${kind}${kind === "missed" ? "" : " " + p}`;
    cell.style.setProperty("--p", p);
    marks.push(cell);
  }
}

// Builds a pair's card, and returns a function that measures it and returns one that draws its lines.
function drawPair(pair) {
  const card = add(list, "article"), links = judged(pair);
  add(card, "h2", "", pairName(pair) + (pair.score === undefined ? "" : ` · score ${pair.score.toFixed(2)}`));
  const frame = add(card, "div", "scroll"), box = add(frame, "div", "linked");
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const labels = [[], []];
  const watch = (element, side, at) => {
    const light = (on) => () => {
      const own = links.filter((link) => link.ends[side] === at);
      const partners = own.flatMap((link) => [...link.marks, ...labels[1 - side][link.ends[1 - side]]]);
      for (const one of [...labels[side][at], ...partners]) one.classList.toggle("lit", on);
    };
    element.onmouseenter = element.onfocus = light(true);
    element.onmouseleave = element.onblur = light(false);
  };
  [pair.source, pair.target].forEach((words, side) => {
    const row = add(box, "div", "words");
    row.dir = direction(words);
    words.forEach((word, at) => {
      const element = add(row, "bdi", "word", word);
      element.tabIndex = 0;
      element.classList.toggle("match", terms.some((term) => word.toLowerCase().includes(term)));
      labels[side].push([element]);
      watch(element, side, at);
    });
    if (!side) box.append(svg);
  });
  if (pair.source.length * pair.target.length <= MOST_CELLS) drawGrid(card, pair, links, labels, watch);
  else add(card, "p", "", "This pair is too long for a grid.");
  return () => {
    const middles = labels.map((side) => side.map(([word]) => word.offsetLeft + word.offsetWidth / 2));
    return () => {
      for (const { ends: [i, j], p, kind, marks } of links) {
        const line = svg.appendChild(document.createElementNS(svg.namespaceURI, "line"));
        const place = { x1: middles[0][i], y1: 2, x2: middles[1][j], y2: HEIGHT - 2, class: kind };
        for (const name in place) line.setAttribute(name, place[name]);
        line.style.opacity = 0.3 + 0.7 * p;
        marks.push(line);
      }
    };
  };
}

function drawMore() {
  const cards = shown.slice(drawn, (drawn += BATCH)).map(drawPair);
  cards.map((measure) => measure()).forEach((draw) => draw());
  more.hidden = drawn >= shown.length;
}

function refresh() {
  terms = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  const sign = { line: 0, worst: 1, best: -1 }[order.value];
  shown = pairs.filter((pair) => {
    pair.text ??= [...pair.source, ...pair.target].join(" ").toLowerCase();
    return terms.every((term) => pair.text.includes(term));
  });
  if (sign) shown.sort((a, b) => sign * (a.score - b.score));
  count.textContent = `${shown.length} of ${pairs.length} pairs`;
  list.replaceChildren();
  drawn = 0;
  drawMore();
}

key.hidden = !pairs.some((pair) => pair.sure);
order.hidden = !pairs.some((pair) => pair.score !== undefined);
search.oninput = order.onchange = refresh;
grids.onchange = () => list.classList.toggle("no-grids", !grids.checked);
more.onclick = drawMore;
refresh();
new IntersectionObserver(([entry]) => entry.isIntersecting && drawMore(), { rootMargin: "800px" }).observe(more);
