"""A hash table from words' bytes to ids."""

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.errors import InputError
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._kernels.text.scanning import WordTable, intern

_MOST_BYTES = 2**31 - 2 * SPARE


def edges_of(lines: Lines) -> I32:
    """Return the start and stop of each line, as if it were a token."""
    edges = np.empty(2 * len(lines), np.int32)
    edges[::2], edges[1::2] = lines.bounds[:-1], lines.bounds[1:] - 1
    return edges


class Interner:
    """Numbers words in the order in which it first sees them, and counts them."""

    def __init__(self, capacity: int = 1024, text_bytes: int = 0) -> None:
        """Make room for `capacity` words with `text_bytes` in all. The table grows as needed."""
        capacity = 1 << max(capacity - 1, 1).bit_length()
        self._slots = np.full(4 * capacity, -1, np.int32)
        self._keys = np.empty(2 * capacity, np.uint64)
        self._counts = np.zeros(capacity, np.int64)
        self._text = np.empty(
            min(max(text_bytes, 12 * capacity), _MOST_BYTES) + 2 * SPARE, np.uint8
        )
        self._offsets = np.zeros(capacity + 1, np.int64)
        self._word_count = 0

    @property
    def words(self) -> Lines:
        """The words so far, one on each line."""
        return Lines(self._text, self._offsets[: self._word_count + 1])

    @property
    def counts(self) -> I64:
        """How often each word was added."""
        return self._counts[: self._word_count]

    def ids(self, lines: Lines, edges: I32, add: bool = True) -> I32:
        """Return the ids of the tokens at `edges`. A new word is added, or else gets -1."""
        ids = np.empty(len(edges) // 2, np.int32)
        done = 0
        while True:
            table = WordTable(self._slots, self._keys, self._counts, self._text, self._offsets)
            done, self._word_count = intern(
                lines.text, edges, done, add, table, self._word_count, ids
            )
            if done == len(ids):
                return ids
            self._grow(int(edges[2 * done + 1] - edges[2 * done]))

    def _grow(self, length: int) -> None:
        """Move to a larger table, which has room for one more word of `length` bytes."""
        words, counts = self.words, self.counts
        if words.size + length > _MOST_BYTES:
            raise InputError("the distinct words of one side pass the limit of 2 GiB")
        larger = Interner(max(2 * len(words), len(self._counts)), 2 * (words.size + length))
        larger.ids(words, edges_of(words))
        larger.counts[:] = counts
        vars(self).update(vars(larger))
