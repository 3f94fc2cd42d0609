"""The HMM's counts of words and word pairs on every level of back-off, ready for the kernels."""

import threading
from dataclasses import dataclass

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.layout import LINK_UNIT, WORD_BITS
from fastalign1._kernels.hmm.pair_counts import (
    HashedCounts,
    LevelGroups,
    WordPairCounts,
    fill_hashed_counts,
)
from fastalign1._models.hmm.counts import Counts
from fastalign1._models.hmm.parameters import CLASSES
from fastalign1._models.hmm.word_features import FeaturizedSide, WordFeaturizer
from fastalign1._models.translation_table import ChecksumVerifier, no_verification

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
