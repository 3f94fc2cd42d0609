"""Odd lines that are worth a warning, gathered over a whole input and reported once."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError
from fastalign1._base.log import listed, located, log
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.drift import drift_start


def _place(origin: Origin) -> str | None:
    names = dict.fromkeys("stdin" if path == "-" else path for path in origin.paths if path)
    return " and ".join(names) or None


class _Finding(NamedTuple):
    place: str | None
    counted: str
    message: str


@dataclass
class InputWarnings:
    """For each file and message, how many lines it concerns, and the first three of them."""

    _lines_by_message: dict[_Finding, tuple[int, list[int]]] = field(default_factory=dict)
    _drift: str | None = None

    def add(self, origin: Origin, message: str, rows: I64) -> None:
        """Note the pairs in these `rows`. Their count and their lines replace {} in `message`."""
        if len(rows):
            finding = _Finding(_place(origin), origin.counted, message)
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
        self._drift = self._drift or later._drift

    def check_drift(self, corpus: Corpus, threads: int = 1) -> None:
        """Note where the two sides seem to stop being parallel."""
        if self._drift is not None:
            return
        origin = corpus.origin
        if (
            start := drift_start(corpus.source.offsets, corpus.target.offsets, threads)
        ) is not None:
            sides = "sides" if origin.paths[0] == origin.paths[1] else "files"
            self._drift = located(
                f"the {sides} seem to drift apart near {origin.counted} {start + origin.line}:"
                " from there on, the lengths of their lines do not match",
                _place(origin),
            )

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
        if self._drift:
            log.warning("%s", self._drift)
        self._lines_by_message, self._drift = {}, None
