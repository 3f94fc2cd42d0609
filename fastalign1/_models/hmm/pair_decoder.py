"""Aligning one pair after another, with stages that are set up once and then reused."""

import numpy as np

from fastalign1._base.arrays import Array
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._corpus.side import Side
from fastalign1._kernels.hmm.emission import SideWords
from fastalign1._kernels.hmm.spelling import Spellings
from fastalign1._kernels.stages import StageRun
from fastalign1._links.links import Links
from fastalign1._models.hmm.classifiers import LinkStages
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.posteriors import Batch

_LONGEST_SENTENCE = 256
_FIRST_ROOM = 4096
_PER_WORD = ("groups", "linked", "rarity", "seen", "unlinked", "classes")
"""The fields of `SideWords`, besides the spellings, that have a row for each word."""


def _word_arrays(side: SideWords) -> list[Array]:
    return [*side.spellings, *(getattr(side, name) for name in _PER_WORD)]


def _with_room(side: SideWords, word_count: int) -> SideWords:
    """Return a copy with room for so many words, and for one sentence of the greatest length."""
    spelling_rows, letter_sets, *others = (
        np.resize(array, (word_count, *array.shape[1:])) for array in _word_arrays(side)
    )
    return side._replace(
        tokens=np.zeros(_LONGEST_SENTENCE, np.int32),
        offsets=np.array([0, _LONGEST_SENTENCE]),
        spellings=Spellings(spelling_rows, letter_sets),
        **dict(zip(_PER_WORD, others, strict=True)),
    )


class HmmPairDecoder:
    """A corpus of one pair that is overwritten again and again, and whose vocabulary grows."""

    longest = _LONGEST_SENTENCE

    def __init__(self, model: HmmModel) -> None:
        self._model = model
        self._sides: dict[int, SideWords] = {}
        self._word_counts = [0, 0]
        self._prepared: tuple[StageRun, LinkStages] | None = None

    def add_words(self, side: Side, side_index: int) -> int:
        """Take in the words of `side`, and return the number that the first of them gets."""
        featurized = self._model.featurizer.featurize_side(side, side_index)
        new = self._model.side_words(featurized, side_index, threads=1)
        first = self._word_counts[side_index]
        stop = self._word_counts[side_index] = first + len(new.seen)
        known = self._sides.get(side_index)
        if known is None or stop > len(known.seen):
            known = self._sides[side_index] = _with_room(known or new, 2 * stop + _FIRST_ROOM)
            self._prepared = None
        for array, rows in zip(_word_arrays(known), _word_arrays(new), strict=True):
            array[first:stop] = rows
        return first

    def _prepare(self) -> tuple[StageRun, LinkStages]:
        # A batch sizes its matrices by its sentences, so for now they have the greatest length.
        for side in self._sides.values():
            side.offsets[1] = _LONGEST_SENTENCE
        corpus_pass = self._model.pass_over(self._sides[SOURCE], self._sides[TARGET])
        batch = Batch(corpus_pass, np.zeros(1, np.int64))
        link_stages = LinkStages(self._model.classifier, batch, self._model.link_threshold)
        stages = [batch.emission_stage(), *batch.posterior_stages(), *link_stages.stages]
        return StageRun(stages), link_stages

    def links(self, source: list[int], target: list[int]) -> Links:
        """Return the default links of one pair, with their probabilities."""
        run, link_stages = self._prepared = self._prepared or self._prepare()
        for side_index, words in ((SOURCE, source), (TARGET, target)):
            side = self._sides[side_index]
            side.tokens[: len(words)] = words
            side.offsets[1] = len(words)
        run(pair_count=1)
        out = link_stages.out
        is_likely = out.probabilities[: out.offsets[1]] >= self._model.link_threshold
        (kept,) = is_likely.nonzero()
        return Links(np.array([0, len(kept)]), out.positions[kept], out.probabilities[kept])
