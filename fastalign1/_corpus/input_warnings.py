"""What is worth a warning in a corpus: odd lines, odd text, and sides that do not match.

The findings are gathered over a whole input, and reported once.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.log import listed, located, log
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.encode import odd_space_lines
from fastalign1._corpus.mismatch import joined_if_near, mismatched_stretches
from fastalign1._corpus.side import Side

_MOST_MISMATCHED_SHARE = 0.1
"""Training is refused if this share of the pairs lies in stretches that are no translations."""


class _Finding(NamedTuple):
    place: str | None
    counted: str
    message: str


@dataclass
class InputWarnings:
    """For each file and message, how many lines it concerns, and the first three of them."""

    _lines_by_message: dict[_Finding, tuple[int, list[int]]] = field(default_factory=dict)
    _mismatches: list[tuple[Origin, range]] = field(default_factory=list)
    """The stretches that are no translations: where each was read, and its lines."""
    _compared_count = 0

    def add(self, origin: Origin, message: str, rows: I64) -> None:
        """Note the pairs in these `rows`. Their count and their lines replace {} in `message`."""
        if len(rows):
            finding = _Finding(origin.place, origin.counted, message)
            self.merge(InputWarnings({finding: (len(rows), (rows[:3] + origin.line).tolist())}))

    def note(self, message: str, path: str | None, line: int, counted: str = "line") -> None:
        """Do what `add` does, for one line of one file."""
        self.add(Origin((path, path), line, counted), message, np.zeros(1, np.int64))

    def remark(self, origin: Origin, message: str) -> None:
        """Note something about the input as a whole."""
        self.add(origin, message, np.zeros(1, np.int64))

    def merge(self, later: "InputWarnings") -> None:
        """Add what was found in a later part of the input."""
        for finding, (count, lines) in later._lines_by_message.items():
            earlier_count, earlier_lines = self._lines_by_message.get(finding, (0, []))
            self._lines_by_message[finding] = earlier_count + count, (earlier_lines + lines)[:3]
        self._mismatches += later._mismatches
        self._compared_count += later._compared_count

    def check_sides(self, corpus: Corpus, strict: bool) -> None:
        """Note the stretches that are no translations, or refuse them if `strict`."""
        origin = corpus.origin
        self._compared_count += len(corpus)
        for rows in mismatched_stretches(corpus):
            self._mismatches.append(
                (origin, range(rows.start + origin.line, rows.stop + origin.line))
            )
        if strict and self._mismatches:
            raise self._mismatch(" (--strict)")

    def refuse_if_mismatched(self) -> None:
        """Refuse a corpus of which so much is no translation that a model would learn junk."""
        share = sum(len(lines) for _, lines in self._mismatches) / max(self._compared_count, 1)
        if share >= _MOST_MISMATCHED_SHARE:
            raise self._mismatch(
                f", which is {share:.0%} of the pairs: is a line missing on one side, or is one"
                " sorted? `fastalign1 sentences --one-per-line` pairs shifted lines again, and"
                " score --min-score keeps the good pairs"
            )

    def _mismatch(self, ending: str = "") -> InputError:
        """Describe the stretches of the first file that has any."""
        origin = self._mismatches[0][0]
        stretches = joined_if_near(
            lines for own, lines in self._mismatches if own.paths == origin.paths
        )
        longest = sorted(sorted(stretches, key=len)[-3:], key=lambda lines: lines.start)
        named = ", ".join(f"{lines.start} to {lines[-1]}" for lines in longest)
        if len(stretches) > len(longest):
            named += f" and {len(stretches) - len(longest)} shorter stretches"
        cause = f"the sides do not translate each other in about {origin.counted}s {named}"
        return InputError(cause + ending, origin.place)

    def forget_mismatches(self) -> None:
        """Leave the stretches out of the report, since the user has been told of them."""
        self._mismatches = []

    def check_lengths(self, corpus: Corpus, max_length: int, strict: bool) -> None:
        """Note the empty and overlong pairs, or refuse the first if `strict`."""
        origin = corpus.origin
        rows = np.flatnonzero(~usable_pairs(corpus, max_length))
        lengths = [side.offsets[rows + 1] - side.offsets[rows] for side in corpus.sides]
        is_long = np.maximum(*lengths) > max_length
        if strict and len(rows):
            side = TARGET if 0 < lengths[SOURCE][0] <= max_length else SOURCE
            length = lengths[side][0]
            fault = f"has {length} tokens, over --max-length" if is_long[0] else "is empty"
            cause = f"the {SIDE_NAMES[side]} sentence {fault} (--strict)"
            raise InputError(cause, origin.paths[side], origin.line + int(rows[0]), origin.counted)
        self.add(origin, "{} with an empty side, so with no links", rows[~is_long])
        message = f"{{}} with over {max_length} tokens on a side: skipped (see --max-length)"
        self.add(origin, message, rows[is_long])

    def report(self) -> None:
        """Log each finding as a warning, and forget it."""
        for (place, counted, message), (count, lines) in self._lines_by_message.items():
            log.warning(
                "%s",
                located(message.replace("{}", listed(count, "pair", lines, counted)), place),
            )
        if self._mismatches:
            log.warning("%s", self._mismatch())
        self._lines_by_message, self._mismatches = {}, []


_ODD_SPACE_WARNINGS = {
    "unicode": "{} with a Unicode space, such as a no-break space: it splits tokens here, but not"
    " in fast_align or with --split ascii",
    "ascii": "{} with a Unicode space, such as a no-break space: it is kept inside its token",
}
_MARKER = re.compile(r"<(?!unk>)([a-z][\w-]{0,20})(?:>|$)", re.IGNORECASE)
_SAMPLE_ROWS = 50


def note_oddities(corpus: Corpus, options: TextOptions, input_warnings: InputWarnings) -> None:
    """Check pairs that are split at ASCII whitespace only, and will next be split by `options`."""
    sides = [side for side in corpus.sides if not side.presplit]
    for side in sides:
        _note_markers(corpus, side, input_warnings)
    odd_rows = np.unique(np.concatenate([np.zeros(0, np.int64), *map(odd_space_lines, sides)]))
    input_warnings.add(corpus.origin, _ODD_SPACE_WARNINGS[options.split], odd_rows)
    sample = corpus[:_SAMPLE_ROWS]
    for index, name in enumerate(SIDE_NAMES):
        side = sample.sides[index]
        if side.presplit:
            continue
        if _is_numbered(side):
            message = f"the {name} lines start with a running number, which is read as a word"
            input_warnings.remark(corpus.origin, f"{message}: choose the text with --columns")


def _first_words(side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the sentences that are not empty, and the first word of each."""
    rows = np.flatnonzero(side.lengths)
    return rows, side.tokens[side.offsets[rows]]


def _note_markers(corpus: Corpus, side: Side, input_warnings: InputWarnings) -> None:
    """Note the sentences that start with a tag, such as <range> or <s snum=1>."""
    words = side.vocabulary.lines
    starts_with_bracket = words.text[words.bounds[:-1]] == ord("<")
    bracketed = np.flatnonzero(starts_with_bracket).tolist()
    if not any(_MARKER.match(words[word].decode()) for word in bracketed):
        return
    rows, first_words = _first_words(side)
    for word in np.unique(first_words[starts_with_bracket[first_words]])[:5].tolist():
        if match := _MARKER.match(words[word].decode()):
            marker = match[0] if match[0].endswith(">") else f"{match[0]} ...>"
            name = SIDE_NAMES[side is corpus.target]
            message = f"{{}} with the marker {marker} on the {name} side, which is read as a word"
            input_warnings.add(corpus.origin, message, rows[first_words == word])


def _is_numbered(side: Side) -> bool:
    """Tell whether the sentences start with consecutive numbers."""
    _, first_words = _first_words(side)
    numbers = [side.vocabulary.lines[word] for word in first_words.tolist()]
    if len(numbers) < 3 or not all(number.isdigit() and len(number) < 15 for number in numbers):
        return False
    return bool((np.diff([int(number) for number in numbers]) == 1).all())
