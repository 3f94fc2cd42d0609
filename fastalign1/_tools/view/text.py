"""Pairs as grids of text, for a terminal."""

import unicodedata
from collections.abc import Sequence

from fastalign1._tools.view.records import PairRecord

GOLD_KEY = "OK right, XX wrong, () missed\n"
_SHADES = "░▒▓█"
Cells = dict[tuple[int, int], str]


def _printable(word: str) -> str:
    """Replace what a terminal would obey, or that would turn the grid round."""
    harmful = ("Cc", "Zl", "Zp")
    return "".join(
        "\ufffd" if unicodedata.category(c) in harmful or c in "\u202a\u202b\u202d\u202e" else c
        for c in word
    )


def _shade(probability: float) -> str:
    """Return the cell for a link: the darker, the likelier."""
    return _SHADES[min(int(probability * len(_SHADES)), len(_SHADES) - 1)] * 2


def _grid(source: Sequence[str], target: Sequence[str], cells: Cells) -> str:
    """Return a row for each source word, under the numbers of the target words."""
    lines = [" ".join(f"{j}:{_printable(word)}" for j, word in enumerate(target))]
    lines.append("".join(f"{j % 100:>2} " for j in range(len(target))).rstrip())
    for i, word in enumerate(source):
        row = "".join(cells.get((i, j), " ·") + " " for j in range(len(target)))
        # The word comes last, so that wide and right-to-left letters cannot move the columns.
        lines.append(f"{row}{i:>3}:{_printable(word)}")
    return "\n".join(lines) + "\n"


def as_text(record: PairRecord) -> str:
    """Return a pair's title and its grid."""
    cells = {link: _shade(1 if p is None else p) for link, p in record["links"].items()}
    if "sure" in record:
        verdicts = {link: "OK" if link in record["possible"] else "XX" for link in cells}
        cells = dict.fromkeys(record["sure"], "()") | verdicts
    facts = (f"{name} {record[name]}" for name in ("line", "id", "score") if name in record)
    title = _printable(", ".join(facts))
    return f"{title}\n{_grid(record['source'], record['target'], cells)}"
