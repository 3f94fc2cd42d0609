"""The distinct words of one side, how often each occurs, and the hash table that numbers them."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastalign1._base.arrays import I32, I64, Array
from fastalign1._base.errors import InputError
from fastalign1._corpus.lines import SPARE, Lines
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


_KEY_BYTES = 16
# What str.split() takes for a space, and bytes.split() does not.
ODD_SPACE = re.compile("[\x1c-\x1f\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")


def alphabetical(words: Lines) -> I32:
    """Return the indices that sort `words` by code point, which is the order of their bytes."""
    starts, lengths = words.bounds[:-1], np.diff(words.bounds) - 1
    heads = sliding_window_view(words.text, _KEY_BYTES)[starts]
    heads[np.arange(_KEY_BYTES) >= lengths[:, None]] = 0
    first_keys, second_keys = heads.view(">u8").astype(np.uint64).T
    order = np.lexsort((second_keys, first_keys))
    # The few words whose first bytes are all the same are sorted again, by their whole text.
    is_tied = (np.diff(first_keys[order]) == 0) & (np.diff(second_keys[order]) == 0)
    places = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
    tied = order[places]
    texts = words.take(tied).data.split(b"\n")
    order[places] = tied[sorted(range(len(tied)), key=texts.__getitem__)]
    return order.astype(np.int32)


class Vocabulary:
    """Word k is line k of `lines`, and was seen counts[k] times."""

    def __init__(self, lines: Lines, counts: I64) -> None:
        self.lines = lines
        self.counts = counts

    def __len__(self) -> int:
        return len(self.lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vocabulary, (self.lines, self.counts)

    @cached_property
    def words(self) -> list[str]:
        """The words as strings."""
        return self.lines.strings()

    @cached_property
    def has_odd_spaces(self) -> bool:
        """Whether any word holds a space that is not ASCII's."""
        return bool(ODD_SPACE.search(self.lines.data.decode()))

    @cached_property
    def _interner(self) -> Interner:
        interner = Interner(len(self), self.lines.size)
        interner.ids(self.lines, edges_of(self.lines))
        return interner

    @cached_property
    def order(self) -> I32:
        """The ids in code point order."""
        return alphabetical(self.lines)

    def find(self, words: Lines) -> I32:
        """Return each word's id, or -1."""
        if len(words) == len(self) and words.data == self.lines.data:
            return np.arange(len(self), dtype=np.int32)
        return self._interner.ids(words, edges_of(words), add=False)

    def release(self) -> None:
        """Free the hash table behind `find`; it is built again when needed."""
        vars(self).pop("_interner", None)

    def ranked(self, least: int = 0) -> tuple["Vocabulary", I32]:
        """Return the words seen `least` times or more, commonest first, and the new ids (or -1).

        Ties go in code point order, so the numbering does not depend on the order of lines.
        """
        by_spelling = self.order[self.counts[self.order] >= least]
        order = by_spelling[np.argsort(-self.counts[by_spelling], kind="stable")]
        ids = np.full(len(self), -1, np.int32)
        ids[order] = np.arange(len(order))
        ranked = Vocabulary(self.lines.take(order), self.counts[order])
        ranked.order = ids[by_spelling]
        return ranked, ids


class VocabularyBuilder:
    """Adds up lists of counted words, which may repeat."""

    def __init__(self) -> None:
        self._interner = Interner()

    def add(self, words: Lines, counts: Array) -> I32:
        """Count these words in, and return their ids."""
        if not len(self._interner.counts):
            self._interner = Interner(max(len(words), 1024), words.size)
        ids = self._interner.ids(words, edges_of(words))
        # The interner has already counted each word once.
        np.add.at(self._interner.counts, ids, counts - 1)
        return ids

    @property
    def vocabulary(self) -> Vocabulary:
        """The words so far, in order of arrival."""
        return Vocabulary(self._interner.words, self._interner.counts)
