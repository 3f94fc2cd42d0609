"""Adding up the HMM's soft links. Counts are integers, so the order of adding does not matter."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, in_order, spans
from fastalign1._kernels.hmm.layout import SoftLinks
from fastalign1._kernels.hmm.soft_counts import (
    CountedSide,
    PairCounts,
    add_sorted,
    add_totals,
    key_links,
    merge_counts,
)
from fastalign1._models.hmm.word_features import FeaturizedSide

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
