"""Lines of UTF-8 in one buffer, and the user's own lines where the tokens do not tell them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from fastalign1._base.arrays import I32, I64, U8, offsets_of
from fastalign1._kernels.text.characters import LINE_FEED, RETURN
from fastalign1._kernels.text.scanning import copy_lines, mark_irregular_lines

SPARE = 64
"""Bytes that kernels may read past a buffer's last line."""


def padded(data: bytes | bytearray | memoryview) -> U8:
    """Copy `data` to an array with spare bytes at its end."""
    text = np.empty(len(data) + SPARE, np.uint8)
    text[: len(data)] = np.frombuffer(data, np.uint8)
    text[len(data) :] = 0
    return text


@dataclass(frozen=True)
class Lines:
    """Line k is text[bounds[k] : bounds[k + 1]], and ends in a line feed."""

    text: U8
    bounds: I64

    @staticmethod
    def parse(text: U8, size: int) -> "Lines":
        """Return the complete lines in text[:size], which has spare bytes after it."""
        return Lines(text, np.concatenate([[0], np.flatnonzero(text[:size] == LINE_FEED) + 1]))

    @staticmethod
    def of_bytes(data: bytes) -> "Lines":
        """Return the complete lines in `data`."""
        return Lines.parse(padded(data), len(data))

    @staticmethod
    def of(strings: Iterable[str]) -> "Lines":
        """Return a line for each string, its own line feeds turned into spaces."""
        text = "".join([string.replace("\n", " ") + "\n" for string in strings])
        return Lines.of_bytes(text.encode(errors="surrogatepass"))

    @staticmethod
    def joined(blocks: Sequence["Lines"]) -> "Lines":
        """Return the lines of all blocks, in order."""
        if len(blocks) == 1:
            return blocks[0]
        texts = [block.text[block.bounds[0] : block.bounds[-1]] for block in blocks]
        lengths = np.concatenate(
            [np.zeros(0, np.int64), *(np.diff(block.bounds) for block in blocks)]
        )
        return Lines(np.concatenate([*texts, np.zeros(SPARE, np.uint8)]), offsets_of(lengths))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @overload
    def __getitem__(self, index: int) -> bytes: ...
    @overload
    def __getitem__(self, index: slice) -> "Lines": ...
    def __getitem__(self, index: int | slice) -> "bytes | Lines":
        if isinstance(index, slice):
            return self.part(*index.indices(len(self))[:2])
        return self.text[self.bounds[index] : self.bounds[index + 1] - 1].tobytes()

    @property
    def size(self) -> int:
        """The number of bytes."""
        return int(self.bounds[-1] - self.bounds[0])

    @property
    def data(self) -> bytes:
        """All the lines' bytes."""
        return self.text[self.bounds[0] : self.bounds[-1]].tobytes()

    def strings(self) -> list[str]:
        """Return the lines without their line feeds."""
        return self.data.decode().split("\n")[:-1]

    def part(self, start: int, stop: int) -> "Lines":
        """Return lines start..stop, sharing this buffer."""
        return Lines(self.text, self.bounds[start : stop + 1])

    def cut(self, starts: I64, stops: I64) -> "Lines":
        """Return a line for each text[start:stop]."""
        bounds = offsets_of(stops - starts + 1)
        text = np.zeros(bounds[-1] + SPARE, np.uint8)
        copy_lines(self.text, starts, stops, text)
        return Lines(text, bounds)

    def take(self, chosen: I32 | I64) -> "Lines":
        """Return the chosen lines."""
        return self.cut(self.bounds[chosen], self.bounds[chosen + 1] - 1)

    def without_returns(self) -> "Lines":
        """Return the lines with CRLF ends made plain."""
        starts, stops = self.bounds[:-1], self.bounds[1:] - 1
        returns = (stops > starts) & (self.text[stops - 1] == RETURN)
        return self.cut(starts, stops - returns) if returns.any() else self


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
