"""The user's own lines, kept only where the tokens do not tell them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._corpus.line_buffer import Lines
from fastalign1._kernels.text.scanning import mark_irregular_lines


@dataclass(frozen=True)
class WrittenLines:
    """Some sentences of a side as they were written. Every other is its tokens, joined by spaces.

    A space at the end of a line moves no token, and need not be kept. Text that was tokenised
    beforehand therefore costs next to nothing.
    """

    rows: I64
    """The sorted numbers of those sentences."""
    lines: Lines

    @staticmethod
    def none() -> "WrittenLines":
        """Return the text of a side whose sentences are all just their tokens."""
        return WrittenLines(np.zeros(0, np.int64), Lines.of([]))

    @staticmethod
    def of_all(lines: Lines) -> "WrittenLines":
        """Keep every line of a block."""
        return WrittenLines(np.arange(len(lines)), lines.without_returns())

    @staticmethod
    def of_irregular(lines: Lines) -> "WrittenLines":
        """Keep those lines in which a token stands elsewhere than single spaces would put it."""
        is_irregular = np.zeros(len(lines), np.bool_)
        mark_irregular_lines(lines.text, int(lines.bounds[0]), int(lines.bounds[-1]), is_irregular)
        rows = np.flatnonzero(is_irregular)
        return WrittenLines(rows, lines.take(rows).without_returns())

    @staticmethod
    def joined(texts: Sequence["WrittenLines"], sentence_counts: Sequence[int]) -> "WrittenLines":
        """Return the text of consecutive sides, which have so many sentences each."""
        first_rows = offsets_of(np.array(sentence_counts, np.int64))
        rows = [text.rows + first for text, first in zip(texts, first_rows, strict=False)]
        lines = Lines.joined([text.lines for text in texts])
        return WrittenLines(np.concatenate([np.zeros(0, np.int64), *rows]), lines)

    @property
    def nbytes(self) -> int:
        """About how much memory this takes."""
        return self.lines.size + 2 * self.rows.nbytes

    def part(self, start: int, stop: int) -> "WrittenLines":
        """Return the text of the sentences from `start` up to `stop`, sharing this buffer."""
        first, last = np.searchsorted(self.rows, [start, stop]).tolist()
        return WrittenLines(self.rows[first:last] - start, self.lines.part(first, last))

    def take(self, chosen: I64) -> "WrittenLines":
        """Return the text of the chosen sentences, in that order."""
        places = np.searchsorted(self.rows, chosen)
        rows = np.flatnonzero(np.append(self.rows, -1)[places] == chosen)
        return WrittenLines(rows, self.lines.take(places[rows]))

    def compacted(self) -> "WrittenLines":
        """Return a copy that shares no larger buffer."""
        return WrittenLines(self.rows, Lines.of_bytes(self.lines.data))
