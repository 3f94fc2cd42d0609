// The concordance: finding a word or a term, and counting its translations.
//
// `search.py` has the same rule, and gives the page each word's form: its tokens, parted by spaces.
// A hit is { side, positions }: the words that hold one use of the term.

const UNSPACED = "\\p{scx=Han}\\p{scx=Hira}\\p{scx=Kana}\\p{sc=Thai}\\p{sc=Laoo}\\p{sc=Khmr}\\p{sc=Mymr}";
const WITHIN_A_WORD = new RegExp(`^(?:(?![${UNSPACED}])[\\p{L}\\p{N}\\p{M}]){2}$`, "u");
const FORMS = new Map(PAGE.searchForms);
const MOST_TRANSLATIONS = 12;

const formOf = (word) => FORMS.get(word) ?? word.toLowerCase();

// The term starts and ends with a token. A token may also end inside it, but not between letters.
function patternOf(term) {
  const letters = [...term.toLowerCase().normalize("NFC").replaceAll("’", "'").trim().replace(/\s+/g, " ")];
  const parts = letters.map((letter, at) => {
    const mayPart = at > 0 && !WITHIN_A_WORD.test(letters[at - 1] + letter);
    return (mayPart ? " ?" : "") + `\\u{${letter.codePointAt(0).toString(16)}}`;
  });
  return parts.length ? new RegExp(`(?<= )${parts.join("")}(?= )`, "gu") : undefined;
}

function hitsIn(pair, pattern) {
  if (!pattern) return [];
  return SIDES.flatMap((side) => {
    const forms = pair[side].map(formOf);
    return [...` ${forms.join(" ")} `.matchAll(pattern)].map((match) => {
      const positions = [];
      for (let position = 0, start = 1; start < match.index + match[0].length; position++) {
        start += forms[position].length + 1;
        if (start > match.index) positions.push(position);
      }
      return { side, positions };
    });
  });
}

// Returns the positions, in order, of the words that a hit is linked to.
function partnersOf({ side, positions }, links) {
  const own = links.filter((link) => link.kind !== "missed" && positions.includes(link[side]));
  return [...new Set(own.map((link) => link[OTHER_SIDE[side]]))].sort((a, b) => a - b);
}

// Returns [translation, count], the commonest first. Marks and capitals make no difference.
function countedTranslations(pairs, pattern, linksOf) {
  const counts = new Map();
  for (const pair of pattern ? pairs : []) {
    for (const hit of hitsIn(pair, pattern)) {
      const words = partnersOf(hit, linksOf(pair)).map(
        (at, k, all) => (at > all[k - 1] + 1 ? "… " : "") + pair[OTHER_SIDE[hit.side]][at]);
      const text = words.join(" ").toLowerCase().replace(/^\p{P}+(?=\P{P})|(?<=\P{P})\p{P}+$/gu, "").trim();
      counts.set(text, (counts.get(text) ?? 0) + 1);
    }
  }
  return [...counts].sort((a, b) => b[1] - a[1]).slice(0, MOST_TRANSLATIONS);
}
