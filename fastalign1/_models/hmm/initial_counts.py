"""Counts that the HMM has before it reads the corpus: from a dictionary or an earlier model."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, run_indices
from fastalign1._base.direction import BOTH_DIRECTIONS, SOURCE, TARGET
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.hmm.layout import LINK_UNIT, WORD_BITS
from fastalign1._kernels.hmm.soft_counts import PairCounts
from fastalign1._models.hmm.counts import Counts
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import CLASSES


class InitialCounts(NamedTuple):
    """What is added to the corpus's own counts after every pass."""

    counts: Counts
    jump_counts: I64

    def plus(self, more: "InitialCounts") -> "InitialCounts":
        """Return the sum."""
        return InitialCounts(self.counts.plus(more.counts), self.jump_counts + more.jump_counts)


def _counts(source_ids: Array, target_ids: Array, links: Array, seen: list[F64]) -> Counts:
    """Add up so many `links` between each two words. A pair with the id -1 is left out."""
    known = np.minimum(source_ids, target_ids) >= 0
    all_keys = (target_ids.astype(np.int64) << WORD_BITS | source_ids)[known]
    keys, key_indices = np.unique(all_keys, return_inverse=True)
    units = np.rint(np.bincount(key_indices, links[known], len(keys)) * LINK_UNIT).astype(np.int64)
    source_seen, target_seen = (np.ceil(tokens).astype(np.int64) for tokens in seen)
    return Counts.of_pairs(PairCounts(keys, units), (source_seen, target_seen))


def counts_of_dictionary(entries: Corpus, lexicon: Lexicon, weight: float) -> InitialCounts:
    """Count each entry as `weight` links, shared out among its words if it has several."""
    source_lengths, target_lengths = entries.source.lengths, entries.target.lengths
    word_pairs = source_lengths * target_lengths * lexicon.usable(entries)
    entry = np.repeat(np.arange(len(entries)), word_pairs)
    positions = np.divmod(run_indices(np.zeros_like(word_pairs), word_pairs), target_lengths[entry])

    def model_ids(side_index: int) -> Array:
        side = entries.sides[side_index]
        tokens = side.tokens[side.offsets[entry] + positions[side_index]]
        return np.asarray(lexicon.ids(side.vocabulary.lines, side_index)[tokens])

    links = weight / np.maximum(source_lengths, target_lengths)[entry]
    # Entries are no sample of text, so they leave the words' frequencies alone.
    seen = [np.zeros(len(vocabulary)) for vocabulary in lexicon.vocabularies]
    return InitialCounts(_counts(model_ids(SOURCE), model_ids(TARGET), links, seen), no_jumps())


def counts_of_model(model: HmmModel, lexicon: Lexicon) -> InitialCounts:
    """Carry a model's counts over to the ids of a lexicon that holds its words."""
    old = model.counts
    old.verify(None, None)
    new_ids, seen = [], []
    for side, vocabulary in enumerate(lexicon.vocabularies):
        ids = vocabulary.find(model.lexicon.vocabularies[side].lines)
        known = ids >= 0
        new_ids.append(ids)
        seen.append(
            np.bincount(ids[known], old.seen[side][known], len(vocabulary)).astype(np.float64)
        )
    jump_counts = no_jumps()
    for direction in BOTH_DIRECTIONS:
        new_classes = np.append(0, new_ids[direction.emitted_side][: CLASSES - 1] + 1)
        new_classes[new_classes >= CLASSES] = 0
        for table, old_table in zip(
            jump_counts[direction], model.jump_counts[direction], strict=True
        ):
            np.add.at(table, new_classes, old_table[: len(new_classes)])
    source_ids, target_ids = new_ids[SOURCE][old.columns], new_ids[TARGET][old.targets()]
    return InitialCounts(
        _counts(source_ids, target_ids, old.counts.astype(np.float64), seen), jump_counts
    )
