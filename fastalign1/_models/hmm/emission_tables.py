"""What the HMM knows of words: their counts on every level of back-off, ready for the kernels."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from anyascii import anyascii

from fastalign1._base.arrays import F32, F64, I32, I64, U8, U64, offsets_of
from fastalign1._base.threads import for_each, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.interner import Interner, edges_of
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side
from fastalign1._kernels.hmm.emission import LINK_UNIT, SKELETON_BYTES, Lookup, Words, fill_lookup
from fastalign1._kernels.hmm.soft_counts import WORD_BITS
from fastalign1._kernels.hmm.spelling import fill_skeletons, find_prefixes
from fastalign1._models.hmm.counts import Counts
from fastalign1._models.hmm.parameters import CLASSES, Levels, levels_for
from fastalign1._models.translation_table import ChecksumVerifier, no_verification

_SLOTS_PER_ENTRY = 1.5
_LEAST_TOKENS = 100


def _prefixes(words: Lines, letters: int) -> Lines:
    stops = np.empty(len(words), np.int64)
    find_prefixes(words.text, words.bounds, letters, stops)
    return words.cut(words.bounds[:-1], stops)


def _latin(words: Lines) -> Lines:
    """Spell words in lower-case ASCII, so that names match across accents and scripts."""
    text = words.data.decode()
    if not text.isascii():
        letters = {ord(c): anyascii(c).replace("\n", "") for c in set(text) if not c.isascii()}
        text = text.translate(letters)
    return Lines.of_bytes(text.lower().encode())


class Grouping:
    """One side's words on every level. Each level ends with a group for all that is unknown."""

    def __init__(self, words: Lines, lengths: tuple[int, ...]) -> None:
        self._lengths, self._interners = lengths, []
        self.groups: list[I32] = [np.arange(len(words), dtype=np.int32)]
        self.sizes = [len(words) + 1]
        for letters in lengths:
            interner, prefixes = Interner(len(words)), _prefixes(words, letters)
            self.groups.append(interner.ids(prefixes, edges_of(prefixes)))
            self.sizes.append(len(interner.words) + 1)
            self._interners.append(interner)

    def find(self, ids: I32, forms: Lines) -> I32:
        """Return (words, levels) of groups, for words with these model `ids` and `forms`."""
        columns = [ids]
        for letters, interner in zip(self._lengths, self._interners, strict=True):
            prefixes = _prefixes(forms, letters)
            columns.append(interner.ids(prefixes, edges_of(prefixes), add=False))
        found = np.column_stack(columns)
        return np.where(found < 0, np.array(self.sizes, np.int32) - 1, found)

    def sums(self, values: F64) -> list[F64]:
        """Return, for each level, the sum of its groups' `values`."""
        levels = zip(self.groups, self.sizes, strict=True)
        return [np.bincount(groups, values, size).astype(np.float64) for groups, size in levels]


@dataclass(frozen=True)
class FeaturizedSide:
    """One side of a corpus, with all that stays the same while a model trains."""

    side: Side
    ids: I32
    groups: I32
    skeletons: tuple[U8, U64]


@dataclass(frozen=True)
class WordFeaturizer:
    """A lexicon, with its words grouped on every level."""

    lexicon: Lexicon

    def __reduce__(self) -> tuple[Any, ...]:
        return WordFeaturizer, (self.lexicon,)

    @cached_property
    def levels(self) -> Levels:
        """The levels that suit the size of the training text."""
        return levels_for(sum(int(side.counts.sum()) for side in self.lexicon.vocabularies))

    @cached_property
    def groupings(self) -> tuple[Grouping, Grouping]:
        """The source's and the target's groups."""
        source, target = self.lexicon.vocabularies
        prefixes = self.levels.prefixes
        return Grouping(source.lines, prefixes), Grouping(target.lines, prefixes)

    def spell(self, corpus: Corpus) -> tuple[FeaturizedSide, FeaturizedSide]:
        """Look up the words of both sides."""
        return self._spelled(corpus.source, 0), self._spelled(corpus.target, 1)

    def _spelled(self, side: Side, number: int) -> FeaturizedSide:
        words, lexicon, grouping = side.vocabulary.lines, self.lexicon, self.groupings[number]
        ids, latin = lexicon.ids(words, number), _latin(words)
        skeletons = (
            np.zeros((len(words), SKELETON_BYTES), np.uint8),
            np.empty(len(words), np.uint64),
        )
        fill_skeletons(latin.text, latin.bounds, *skeletons)
        groups = grouping.find(ids, word_forms(words, lexicon.options, number))
        return FeaturizedSide(replace(side, text=None), ids, groups, skeletons)


@dataclass(frozen=True)
class CountTable:
    """How often target word w was linked to columns[rows[w] : rows[w + 1]], and words' totals."""

    rows: I64
    columns: I32
    counts: F32
    seen: tuple[F64, F64]
    linked: tuple[F64, F64]
    verify: ChecksumVerifier = no_verification

    @staticmethod
    def of(counts: Counts) -> "CountTable":
        """Lay counts out by target word."""
        keys, values = counts.pairs
        source, target = (seen.astype(np.float64) for seen in counts.seen)
        return CountTable(
            np.searchsorted(keys, np.arange(len(target) + 1) << WORD_BITS),
            keys.astype(np.int32) & (1 << WORD_BITS) - 1,
            values.astype(np.float32) / np.float32(LINK_UNIT),
            (source, target),
            (counts.linked[0] / LINK_UNIT, counts.linked[1] / LINK_UNIT),
        )

    def targets(self) -> I32:
        """Return each pair's target word."""
        return np.repeat(np.arange(len(self.rows) - 1, dtype=np.int32), np.diff(self.rows))


class Evidence:
    """Counts on every level. A group's hash table is filled when a text first uses it."""

    def __init__(self, counts: CountTable, groupings: tuple[Grouping, Grouping]) -> None:
        self._counts, self._groupings = counts, groupings
        source, target = groupings
        self._seen = [one.sums(seen) for one, seen in zip(groupings, counts.seen, strict=True)]
        self._linked = [one.sums(own) for one, own in zip(groupings, counts.linked, strict=True)]
        self._first_groups = offsets_of(np.array(target.sizes)).astype(np.int32)
        entries = zip(
            target.sums(np.diff(counts.rows).astype(np.float64)), source.sizes, strict=True
        )
        most = np.concatenate([np.minimum(sums, size) for sums, size in entries])
        starts = offsets_of(np.int64(1) << np.frexp(np.floor(most * _SLOTS_PER_ENTRY))[1])
        keys = np.zeros(2 * starts[-1], np.int32)
        self.lookup = Lookup(starts, keys, keys.view(np.float32))
        self._filled = np.zeros(len(most), np.bool_)
        self._members = [
            (
                offsets_of(np.bincount(groups, minlength=size)),
                np.argsort(groups, kind="stable").astype(np.int32),
            )
            for groups, size in zip(target.groups, target.sizes, strict=True)
        ]
        self._lock = threading.Lock()

    def _fill(self, level: int, wanted: I32, threads: int) -> None:
        counts, first = self._counts, self._first_groups[level]
        new = np.zeros(self._groupings[1].sizes[level], np.bool_)
        new[wanted] = True
        new &= ~self._filled[first : first + len(new)]
        if not new.any():
            return
        if counts.verify is not no_verification:
            words = np.flatnonzero(new[self._groupings[1].groups[level]])
            counts.verify(counts.rows[words], counts.rows[words + 1])
        groups, lookup = (
            np.flatnonzero(new),
            self.lookup._replace(starts=self.lookup.starts[first:]),
        )
        arrays = (
            self._groupings[0].groups[level],
            counts.rows,
            counts.columns,
            counts.counts,
            lookup,
        )
        runs = spans(offsets_of(lookup.starts[groups + 1] - lookup.starts[groups]), 3e5)
        for_each(
            lambda run: fill_lookup(groups[slice(*run)], *self._members[level], *arrays),
            runs,
            threads,
        )
        self._filled[first + groups] = True

    def words(self, spelled: FeaturizedSide, number: int, threads: int) -> Words:
        """Return side `number` of a corpus as the kernels take it."""
        groups, ids = spelled.groups, spelled.groups[:, 0]
        seen, linked = (
            np.column_stack([sums[groups[:, level]] for level, sums in enumerate(own[number])])
            for own in (self._seen, self._linked)
        )
        if number:
            with self._lock:
                for level in range(groups.shape[1]):
                    self._fill(level, groups[:, level], threads)
        tokens = max(self._seen[number][0].sum(), _LEAST_TOKENS)
        return Words(
            spelled.side.tokens,
            spelled.side.offsets,
            groups + self._first_groups[:-1] * number,
            linked.astype(np.float32),
            (tokens / np.maximum(seen, 1)).astype(np.float32),
            seen[:, 0].astype(np.float32),
            (seen[:, 0] - linked[:, 0]).astype(np.float32),
            np.where((spelled.ids >= 0) & (ids < CLASSES - 1), ids + 1, 0).astype(np.int32),
            *spelled.skeletons,
        )
