"""The HMM's counts of words and word pairs: adding them up, and laying them out for the kernels.

Counts are added as integers, so the order of adding does not matter.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, Bool, aligned_zeros, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, for_each, in_order, spans
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import (
    CLASS,
    FACTS,
    KEY,
    LETTERS,
    LINK_UNIT,
    LINKED,
    RARITY,
    SEEN,
    UNLINKED,
    WORD_BITS,
    SoftLinks,
)
from fastalign1._kernels.hmm.pair_counts import (
    HashedCounts,
    LevelGroups,
    WordPairCounts,
    fill_hashed_counts,
    keys_of,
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
        if self.pairs.counts.min(initial=least_units) >= least_units:
            return self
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


def _locators_of_tables(most_entries: F64) -> tuple[I32, int]:
    """Return a locator for each hash table (see `pair_counts`), and the number of all slots."""
    _, size_exponents = np.frexp(np.maximum(np.floor(most_entries * _SLOTS_PER_ENTRY), 1))
    # With the largest first, every table starts at a multiple of its size.
    order = np.argsort(-size_exponents.astype(np.int8), kind="stable")
    sizes = 1 << size_exponents[order].astype(np.int64)
    locators = np.empty(len(order), np.int32)
    locators[order] = np.cumsum(sizes) - sizes // 2
    return locators, int(sizes.sum())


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
        row_sums = target.sums(np.diff(counts.rows).astype(np.float64))
        most_entries = [np.minimum(*both) for both in zip(row_sums, source.sizes, strict=True)]
        locators, slot_count = _locators_of_tables(np.concatenate(most_entries))
        self._levels = [
            LevelGroups(
                member_offsets=members.offsets,
                members=members.words,
                locators=of_level,
                source_keys=keys_of(source_groups),
            )
            for members, of_level, source_groups in zip(
                target.members,
                np.split(locators, np.cumsum(target.sizes[:-1])),
                source.groups,
                strict=True,
            )
        ]
        slots = aligned_zeros(2 * slot_count, np.int32)
        self.pair_counts = HashedCounts(slots, slots.view(np.float32))
        self._is_filled = [np.zeros(size, np.bool_) for size in target.sizes]
        self._lock = threading.Lock()
        self._latest = [(np.zeros(0, np.int32), np.zeros(0, np.float32))] * 2
        """For each side, the last words' groups and facts. A corpus's blocks share theirs."""

    def _fill(self, level: int, wanted_groups: I32, threads: int) -> None:
        """Fill the hash tables of those wanted target groups of a level that are still empty."""
        counts, of_level, is_filled = self._counts, self._levels[level], self._is_filled[level]
        is_new = np.zeros_like(is_filled)
        is_new[wanted_groups] = True
        is_new &= ~is_filled
        if not is_new.any():
            return
        if counts.verify is not no_verification:
            words = np.flatnonzero(is_new[self._target.groups[level]])
            counts.verify(counts.rows[words], counts.rows[words + 1])
        groups = np.flatnonzero(is_new)
        pairs = WordPairCounts(counts.rows, counts.columns, counts.counts)

        def fill(span: Span) -> None:
            fill_hashed_counts(groups[span[0] : span[1]], of_level, pairs, self.pair_counts)

        locators = of_level.locators[groups]
        for_each(fill, spans(offsets_of(2 * (locators & -locators)), _SLOTS_PER_TASK), threads)
        is_filled[groups] = True

    def _facts(self, featurized: FeaturizedSide, side: int, threads: int) -> F32:
        """Return a row of facts for each word, and fill the tables that those lead to."""
        all_tokens = max(self._seen[side][0].sum(), self._fewest_tokens)
        facts = np.zeros((FACTS, len(featurized.groups)), np.float32)
        integers = facts.view(np.int32)
        for level, groups in enumerate(featurized.groups.T):
            if side == TARGET:
                with self._lock:
                    self._fill(level, groups, threads)
            integers[KEY + level] = (
                self._levels[level].locators[groups] if side == TARGET else keys_of(groups)
            )
            seen, linked = self._seen[side][level][groups], self._linked[side][level][groups]
            facts[LINKED + level], facts[RARITY + level] = linked, all_tokens / np.maximum(seen, 1)
            if level == 0:
                facts[SEEN], facts[UNLINKED] = seen, seen - linked
                has_own_class = (featurized.model_ids >= 0) & (groups < CLASSES - 1)
                integers[CLASS] = np.where(has_own_class, groups + 1, 0)
        integers[LETTERS:] = featurized.spellings.outlines.T
        by_word = aligned_zeros(facts.size).reshape(-1, FACTS)
        by_word[:] = facts.T
        return by_word

    def side_words(self, featurized: FeaturizedSide, side: int, threads: int) -> SideWords:
        """Return the SOURCE or the TARGET side of a corpus as the kernels take it."""
        groups, facts = self._latest[side]
        if groups is not featurized.groups:
            facts = self._facts(featurized, side, threads)
            self._latest[side] = featurized.groups, facts
        tokens = featurized.side
        return SideWords(tokens.tokens, tokens.offsets, facts, featurized.spellings.rows)
