"""Adding up the HMM's soft links. Counts are integers, so the order of adding does not matter."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U32
from fastalign1._base.threads import Span, in_order, spans
from fastalign1._corpus.side import Side
from fastalign1._kernels.hmm.soft_counts import add_sorted, add_totals, key_links, merge_counts

_RUN_LINKS = 1.5e6


class SoftLinks(NamedTuple):
    """Each pair's links with their counts; a pair that was not trained on has none."""

    offsets: I64
    links: U32


class Pairs(NamedTuple):
    """Sorted keys of word pairs, and their counts in LINK_UNIT."""

    keys: I64
    counts: I64

    def plus(self, other: "Pairs") -> "Pairs":
        """Return the sum."""
        keys, counts = (np.empty(len(self.keys) + len(other.keys), np.int64) for _ in range(2))
        size = merge_counts(*self, *other, keys, counts)
        return Pairs(keys[:size], counts[:size])

    def at_least(self, least: int) -> "Pairs":
        """Return the pairs with this count or more."""
        keep = np.flatnonzero(self.counts >= least)
        return Pairs(self.keys[keep], self.counts[keep])


class Counts(NamedTuple):
    """Counted pairs and, for the source and then the target words, their tokens and links."""

    pairs: Pairs
    seen: tuple[I64, I64]
    linked: tuple[I64, I64]
    pruned: bool = False

    @staticmethod
    def of_pairs(pairs: Pairs, seen: tuple[I64, I64]) -> "Counts":
        """Work out the words' totals from the pairs."""
        linked = np.zeros_like(seen[0]), np.zeros_like(seen[1])
        add_totals(*pairs, *linked)
        return Counts(pairs, seen, linked)

    def plus(self, other: "Counts") -> "Counts":
        """Return the sum."""
        return Counts(
            self.pairs.plus(other.pairs),
            (self.seen[0] + other.seen[0], self.seen[1] + other.seen[1]),
            (self.linked[0] + other.linked[0], self.linked[1] + other.linked[1]),
            self.pruned or other.pruned,
        )

    def within(self, limit: float) -> "Counts":
        """Drop the pairs with the lowest counts until no more than `limit` are left."""
        excess = len(self.pairs.keys) - limit
        if excess <= 0:
            return self
        highest_dropped = int(np.partition(self.pairs.counts, int(excess))[int(excess)])
        return self._replace(pairs=self.pairs.at_least(highest_dropped + 1), pruned=True)


def added(parts: Iterable[Counts], limit: float) -> Counts:
    """Add up counts, merging those of like size, and hold about `limit` pairs at most."""
    stack: list[Counts] = []
    for part in parts:
        stack.append(part)
        del part
        while len(stack) > 1 and 2 * len(stack[-1].pairs.keys) >= len(stack[-2].pairs.keys):
            stack.append(stack.pop().plus(stack.pop()).within(limit))
    while len(stack) > 1:
        stack.append(stack.pop().plus(stack.pop()))
    return stack[0].within(limit)


def count_links(
    sides: Sequence[tuple[Side, I32]],
    soft: SoftLinks,
    sizes: Sequence[int],
    limit: float,
    threads: int,
) -> Counts:
    """Count a corpus's soft links by word, given each side's model ids and their number."""

    def count(span: Span) -> Counts:
        offsets = soft.offsets[span[0] : span[1] + 1]
        seen = np.zeros(sizes[0], np.int64), np.zeros(sizes[1], np.int64)
        keyed = np.empty(offsets[-1] - offsets[0], np.uint64)
        arrays = [a for side, ids in sides for a in (side.tokens, side.offsets[span[0] :], ids)]
        key_links(offsets, soft.links, *arrays, *seen, keyed)
        keyed.sort()
        counts = np.empty(len(keyed), np.int64)
        size = add_sorted(keyed, keyed.view(np.int64), counts)
        return Counts.of_pairs(Pairs(keyed[:size].astype(np.int64), counts[:size].copy()), seen)

    runs = spans(soft.offsets, min(_RUN_LINKS, limit / 4)) or [(0, 0)]
    return added(in_order(count, runs, threads), limit)
