// The page for reading: a list of pairs, which are drawn as they come into sight.

const PAIRS_AT_ONCE = 12;

function linksOf(pair) {
  return pair.links.map(([source, target, probability, kind]) => ({ source, target, probability, kind }));
}

class Reader {
  constructor() {
    this.selection = new Selection(linksOf, () => this.startAt(0), (pair) => this.startAt(this.selection.pairs.indexOf(pair)));
    this.startAt(0);
    byId("more").onclick = () => this.drawMore();
    byId("earlier").onclick = () => this.startAt(Math.max(this.first - PAIRS_AT_ONCE, 0));
    byId("show-grid").onchange = () => this.pictures.forEach((picture) => this.show(picture));
    addEventListener("resize", byId("show-grid").onchange);
    const onSight = (entries) => entries.at(-1).isIntersecting && this.drawMore();
    new IntersectionObserver(onSight, { rootMargin: "800px" }).observe(byId("more"));
  }

  // Starts the list afresh, with the pair at this place of the chosen order.
  startAt(first) {
    Object.assign(this, { first, pictures: [] });
    byId("pairs").replaceChildren();
    byId("earlier").hidden = first === 0;
    this.drawMore();
    scrollTo(0, 0);
  }

  drawMore() {
    const start = this.first + this.pictures.length;
    for (const pair of this.selection.pairs.slice(start, start + PAIRS_AT_ONCE)) {
      const card = add(byId("pairs"), "article", "pair");
      add(card, "h2", "", pair.title);
      const watchWord = (element, word) => {
        element.tabIndex = 0;
        element.onmouseenter = element.onfocus = () => picture.showChosen(word);
        element.onmouseleave = element.onblur = () => picture.showChosen(undefined);
      };
      const watchCell = (element, cell) => (element.onmouseenter = () => picture.showCursor(cell));
      const picture = new Picture(card, pair, watchWord, watchCell);
      card.onmouseleave = () => picture.showCursor(undefined);
      this.pictures.push(picture);
      this.show(picture);
    }
    byId("more").hidden = start + PAIRS_AT_ONCE >= this.selection.pairs.length;
  }

  show(picture) {
    picture.show(linksOf(picture.pair), this.selection.hitsIn(picture.pair), byId("show-grid").checked);
  }
}

new Reader();
