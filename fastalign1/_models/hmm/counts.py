"""The HMM's counts of words and word pairs: adding them up, and laying them out for the kernels.

Counts are added as integers, so the order of adding does not matter.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, Bool, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import LINK_UNIT, WORD_BITS, SoftLinks
from fastalign1._kernels.hmm.pair_counts import (
    HashedCounts,
    LevelGroups,
    WordPairCounts,
    fill_hashed_counts,
)
from fastalign1._kernels.hmm.soft_counts import (
    CountedSide,
    PairCounts,
    add_sorted,
    add_totals,
    key_links,
    merge_counts,
)
from fastalign1._models.hmm.parameters import CLASSES
from fastalign1._models.hmm.word_features import FeaturizedSide, WordFeaturizer
from fastalign1._models.translation_table import ChecksumVerifier, no_verification

_LINKS_PER_TASK = 5e5
_BYTES_PER_LINK = 24
"""What a link takes while it is sorted and counted."""


class Counts(NamedTuple):
    """Counted pairs of words, and totals for the source words and for the target words."""

    pairs: PairCounts
    seen: tuple[I64, I64]
    """Each word's number of tokens."""
    linked: tuple[I64, I64]
    """Each word's number of links, in LINK_UNIT."""
    pruned: bool = False
    """Whether pairs were dropped to fit in memory."""

    @staticmethod
    def of_pairs(pairs: PairCounts, seen: tuple[I64, I64]) -> "Counts":
        """Work out the words' totals from the pairs."""
        linked = np.zeros_like(seen[SOURCE]), np.zeros_like(seen[TARGET])
        add_totals(pairs, linked[SOURCE], linked[TARGET])
        return Counts(pairs, seen, linked)

    @staticmethod
    def none(vocabulary_sizes: Sequence[int]) -> "Counts":
        """Return the counts of an empty corpus."""
        nothing = np.zeros(0, np.int64)
        return Counts.of_pairs(PairCounts(nothing, nothing), _zero_totals(vocabulary_sizes))

    def plus(self, more: "Counts") -> "Counts":
        """Return the sum."""
        most_pairs = len(self.pairs.keys) + len(more.pairs.keys)
        merged = PairCounts(np.empty(most_pairs, np.int64), np.empty(most_pairs, np.int64))
        size = merge_counts(self.pairs, more.pairs, merged)
        return Counts(
            PairCounts(merged.keys[:size], merged.counts[:size]),
            (self.seen[SOURCE] + more.seen[SOURCE], self.seen[TARGET] + more.seen[TARGET]),
            (self.linked[SOURCE] + more.linked[SOURCE], self.linked[TARGET] + more.linked[TARGET]),
            self.pruned or more.pruned,
        )

    def at_least(self, least_units: int) -> "Counts":
        """Return only the pairs with this count or more. The totals stay as they are."""
        kept = np.flatnonzero(self.pairs.counts >= least_units)
        return self._replace(pairs=PairCounts(self.pairs.keys[kept], self.pairs.counts[kept]))

    def within(self, pair_limit: float) -> "Counts":
        """Drop the pairs with the lowest counts until no more than `pair_limit` are left."""
        excess = len(self.pairs.keys) - pair_limit
        if excess <= 0:
            return self
        highest_dropped = int(np.partition(self.pairs.counts, int(excess))[int(excess)])
        return self.at_least(highest_dropped + 1)._replace(pruned=True)


def _zero_totals(vocabulary_sizes: Sequence[int]) -> tuple[I64, I64]:
    source_size, target_size = vocabulary_sizes
    return np.zeros(source_size, np.int64), np.zeros(target_size, np.int64)


def sum_of_counts(parts: Iterable[Counts], pair_limit: float) -> Counts:
    """Add up counts, and hold about `pair_limit` pairs at most.

    As in a merge sort, only counts of like size are merged, so no pair is copied many times.
    """
    stack: list[Counts] = []
    for part in parts:
        stack.append(part)
        del part
        while len(stack) > 1 and 2 * len(stack[-1].pairs.keys) >= len(stack[-2].pairs.keys):
            stack.append(stack.pop().plus(stack.pop()).within(pair_limit))
    while len(stack) > 1:
        stack.append(stack.pop().plus(stack.pop()))
    return stack[0].within(pair_limit)


def _links_per_task(pair_limit: float) -> float:
    return min(_LINKS_PER_TASK, pair_limit / 4)


def bytes_per_counting_thread(pair_limit: float) -> float:
    """Return the memory that `count_soft_links` needs for each of its threads."""
    return _BYTES_PER_LINK * _links_per_task(pair_limit)


def count_soft_links(
    sides: Sequence[FeaturizedSide],
    soft: SoftLinks,
    is_near_copy: Bool,
    vocabulary_sizes: Sequence[int],
    pair_limit: float,
    threads: int,
) -> Counts:
    """Count a corpus's soft links by the model's words."""

    def count(span: Span) -> Counts:
        start, stop = span
        links = SoftLinks(soft.offsets[start : stop + 1], soft.links)
        seen = _zero_totals(vocabulary_sizes)
        source, target = (
            CountedSide(
                featurized.side.tokens,
                featurized.side.offsets[start:],
                featurized.model_ids,
                totals,
            )
            for featurized, totals in zip(sides, seen, strict=True)
        )
        keyed_links = np.empty(links.offsets[-1] - links.offsets[0], np.uint64)
        key_links(links, is_near_copy[start:], source, target, keyed_links)
        keyed_links.sort()
        # The distinct keys overwrite the links that they were read from.
        pairs = PairCounts(keyed_links.view(np.int64), np.empty(len(keyed_links), np.int64))
        size = add_sorted(keyed_links, pairs)
        return Counts.of_pairs(
            PairCounts(pairs.keys[:size].copy(), pairs.counts[:size].copy()), seen
        )

    tasks = spans(soft.offsets, _links_per_task(pair_limit)) or [(0, 0)]
    return sum_of_counts(in_order(count, tasks, threads), pair_limit)


_SLOTS_PER_ENTRY = 1.5
_SLOTS_PER_TASK = 3e5


@dataclass(frozen=True)
class CountTable:
    """How often target word w was linked to each of columns[rows[w] : rows[w + 1]]."""

    rows: I64
    columns: I32
    counts: F32
    seen: tuple[F64, F64]
    """The number of tokens of each source word, and of each target word."""
    linked: tuple[F64, F64]
    """Likewise, their number of links."""
    verify: ChecksumVerifier = no_verification

    @staticmethod
    def of(counts: Counts) -> "CountTable":
        """Lay counts out by target word."""
        keys, units = counts.pairs
        source_seen, target_seen = (seen.astype(np.float64) for seen in counts.seen)
        return CountTable(
            rows=np.searchsorted(keys, np.arange(len(target_seen) + 1) << WORD_BITS),
            columns=keys.astype(np.int32) & ((1 << WORD_BITS) - 1),
            counts=units.astype(np.float32) / np.float32(LINK_UNIT),
            seen=(source_seen, target_seen),
            linked=(counts.linked[SOURCE] / LINK_UNIT, counts.linked[TARGET] / LINK_UNIT),
        )

    def targets(self) -> I32:
        """Return each pair's target word."""
        return np.repeat(np.arange(len(self.rows) - 1, dtype=np.int32), np.diff(self.rows))


class EmissionTables:
    """A table's counts, added up on every level.

    A target group's hash table is filled when a text first uses the group, so that a large model
    can align a few lines at once.
    """

    def __init__(self, counts: CountTable, featurizer: WordFeaturizer) -> None:
        source, target = groupings = featurizer.groupings
        self._counts, self._target = counts, target
        self._fewest_tokens = featurizer.parameters.fewest_tokens
        self._seen = [groupings[side].sums(counts.seen[side]) for side in (SOURCE, TARGET)]
        self._linked = [groupings[side].sums(counts.linked[side]) for side in (SOURCE, TARGET)]
        self._levels = [
            LevelGroups(
                member_offsets=offsets_of(np.bincount(target_groups, minlength=size)),
                members=np.argsort(target_groups, kind="stable").astype(np.int32),
                source_groups=source_groups,
            )
            for source_groups, target_groups, size in zip(
                source.groups, target.groups, target.sizes, strict=True
            )
        ]
        # The target groups of all levels are numbered in one run, so they can share one array.
        self._first_groups = offsets_of(np.array(target.sizes)).astype(np.int32)
        row_sums = target.sums(np.diff(counts.rows).astype(np.float64))
        most_entries = np.concatenate(
            [np.minimum(sums, size) for sums, size in zip(row_sums, source.sizes, strict=True)]
        )
        _, size_exponents = np.frexp(np.floor(most_entries * _SLOTS_PER_ENTRY))
        starts = offsets_of(1 << size_exponents.astype(np.int64))
        slots = np.zeros(2 * starts[-1], np.uint32)
        self.pair_counts = HashedCounts(starts, slots, slots.view(np.float32))
        self._is_filled = np.zeros(len(most_entries), np.bool_)
        self._lock = threading.Lock()

    def _fill(self, level: int, wanted_groups: I32, threads: int) -> None:
        """Fill the hash tables of those wanted target groups of a level that are still empty."""
        counts, first = self._counts, self._first_groups[level]
        is_new = np.zeros(self._target.sizes[level], np.bool_)
        is_new[wanted_groups] = True
        is_new &= ~self._is_filled[first : first + len(is_new)]
        if not is_new.any():
            return
        if counts.verify is not no_verification:
            words = np.flatnonzero(is_new[self._target.groups[level]])
            counts.verify(counts.rows[words], counts.rows[words + 1])
        groups = np.flatnonzero(is_new)
        tables = self.pair_counts._replace(starts=self.pair_counts.starts[first:])
        pairs = WordPairCounts(counts.rows, counts.columns, counts.counts)

        def fill(span: Span) -> None:
            fill_hashed_counts(groups[span[0] : span[1]], self._levels[level], pairs, tables)

        slot_counts = tables.starts[groups + 1] - tables.starts[groups]
        for_each(fill, spans(offsets_of(slot_counts), _SLOTS_PER_TASK), threads)
        self._is_filled[first + groups] = True

    def side_words(self, featurized: FeaturizedSide, side: int, threads: int) -> SideWords:
        """Return the SOURCE or the TARGET side of a corpus as the kernels take it."""
        groups, word_ids = featurized.groups, featurized.groups[:, 0]

        def by_word(sums_by_level: list[F64]) -> F64:
            return np.column_stack(
                [sums[groups[:, level]] for level, sums in enumerate(sums_by_level)]
            )

        seen, linked = by_word(self._seen[side]), by_word(self._linked[side])
        if side == TARGET:
            with self._lock:
                for level in range(groups.shape[1]):
                    self._fill(level, groups[:, level], threads)
        all_tokens = max(self._seen[side][0].sum(), self._fewest_tokens)
        has_own_class = (featurized.model_ids >= 0) & (word_ids < CLASSES - 1)
        return SideWords(
            tokens=featurized.side.tokens,
            offsets=featurized.side.offsets,
            groups=groups + self._first_groups[:-1] if side == TARGET else groups,
            linked=linked.astype(np.float32),
            rarity=(all_tokens / np.maximum(seen, 1)).astype(np.float32),
            seen=seen[:, 0].astype(np.float32),
            unlinked=(seen[:, 0] - linked[:, 0]).astype(np.float32),
            classes=np.where(has_own_class, word_ids + 1, 0).astype(np.int32),
            spellings=featurized.spellings,
        )
