"""A block of UTF-8 lines, held as one buffer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from fastalign1._base.arrays import I32, I64, U8, offsets_of
from fastalign1._kernels.text.characters import LINE_FEED, RETURN
from fastalign1._kernels.text.scanning import copy_lines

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
