// The top of the page: which pairs are shown, and in which order.

class Selection {
  // `linksOf` gives a pair's links. `onChange` is called when `pairs` has changed, and `onGoTo`
  // with a pair that the user has named, which is then among them.
  constructor(linksOf, onChange, onGoTo) {
    this.linksOf = linksOf;
    this.choose();
    byId("search").oninput = byId("order").onchange = () => onChange(this.choose());
    byId("line").oninput = () => {
      const text = byId("line").value.trim();
      const pair = PAGE.pairs.find((pair) => pair.id === text) ?? PAGE.pairs.find((pair) => pair.line === +text);
      if (pair && !this.pairs.includes(pair)) {
        byId("search").value = "";
        this.choose();
      }
      this.showCount(text && !pair ? `This page has no line ${text}` : undefined);
      if (pair) onGoTo(pair);
    };
  }

  hitsIn(pair) {
    return hitsIn(pair, this.pattern);
  }

  choose() {
    this.pattern = patternOf(byId("search").value);
    const inOrder = PAGE.orders[byId("order").value].map((number) => PAGE.pairs[number]);
    this.pairs = inOrder.filter((pair) => !this.pattern || this.hitsIn(pair).length > 0);
    this.showCount();
    byId("translations").replaceChildren();
    for (const [text, count] of countedTranslations(this.pairs, this.pattern, this.linksOf)) {
      const chip = add(byId("translations"), "span");
      add(chip, "bdi", "", text || "(no link)");
      chip.append(` ×${count}`);
    }
  }

  showCount(text = this.pattern ? `In ${this.pairs.length} of this page's ${PAGE.pairs.length} pairs` : "") {
    byId("count").textContent = text;
  }
}
