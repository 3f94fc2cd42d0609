"""Counts that the HMM has before it reads the corpus: from a dictionary or an earlier model."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, Array, run_indices
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._kernels.hmm.emission import LINK_UNIT
from fastalign1._kernels.hmm.soft_counts import WORD_BITS
from fastalign1._models.hmm.counts import Counts, Pairs
from fastalign1._models.hmm.jumps import no_jumps
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.parameters import CLASSES


class Prior(NamedTuple):
    """What is added to the corpus's own counts after every pass."""

    counts: Counts
    jump_counts: I64

    def plus(self, other: "Prior") -> "Prior":
        """Return the sum."""
        return Prior(self.counts.plus(other.counts), self.jump_counts + other.jump_counts)


def _counts(words: list[Array], values: Array, seen: list[F64]) -> Counts:
    known = np.minimum(*words) >= 0
    keys = (words[1].astype(np.int64) << WORD_BITS | words[0])[known]
    keys, places = np.unique(keys, return_inverse=True)
    counts = np.rint(np.bincount(places, values[known], len(keys)) * LINK_UNIT).astype(np.int64)
    source, target = (np.ceil(own).astype(np.int64) for own in seen)
    return Counts.of_pairs(Pairs(keys, counts), (source, target))


def _by_word(lexicon: Lexicon, side: int, ids: Array, values: Array) -> F64:
    size = len(lexicon.vocabularies[side])
    return np.bincount(ids[ids >= 0], values[ids >= 0], size).astype(np.float64)


def of_dictionary(entries: Corpus, lexicon: Lexicon, weight: float) -> Prior:
    """Count each entry as `weight` links, shared out among its words if it has several."""
    source, target = entries.sides
    ns, ms = source.lengths, target.lengths
    cells = ns * ms * lexicon.usable(entries)
    entry = np.repeat(np.arange(len(entries)), cells)
    places = np.divmod(run_indices(np.zeros_like(cells), cells), ms[entry])
    words = [
        lexicon.ids(side.vocabulary.lines, k)[side.tokens[side.offsets[entry] + places[k]]]
        for k, side in enumerate((source, target))
    ]
    values = weight / np.maximum(ns, ms)[entry]
    # Entries are no sample of text, so they leave the words' frequencies alone.
    seen = [np.zeros(len(vocabulary)) for vocabulary in lexicon.vocabularies]
    return Prior(_counts(words, values, seen), no_jumps())


def of_model(model: HmmModel, lexicon: Lexicon) -> Prior:
    """Carry a model's counts over to the ids of a lexicon that holds its words."""
    old = model.counts
    old.verify(None, None)
    theirs = model.featurizer.lexicon.vocabularies
    ids = [own.find(other.lines) for own, other in zip(lexicon.vocabularies, theirs, strict=True)]
    words: list[Array] = [ids[0][old.columns], ids[1][old.targets()]]
    seen = [_by_word(lexicon, k, ids[k], old.seen[k]) for k in (0, 1)]
    jumps = no_jumps()
    for direction, emitted in enumerate(ids[::-1]):
        classes = np.append(0, emitted[: CLASSES - 1] + 1)
        classes[classes >= CLASSES] = 0
        for new, counts in zip(jumps[direction], model.jump_counts[direction], strict=True):
            np.add.at(new, classes, counts[: len(classes)])
    return Prior(_counts(words, old.counts.astype(np.float64), seen), jumps)
