"""Noticing that a model is given text in other languages than it was trained on."""

import numpy as np

from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side

_SAMPLE_PAIRS = 200
_FEWEST_PAIRS = 10
_FEWEST_WORDS = 30
_LEAST_KNOWN = 0.5


def sample_of(corpus: Corpus) -> Corpus:
    """Return a few hundred pairs from all over the corpus."""
    return corpus[:: max(len(corpus) // _SAMPLE_PAIRS, 1)]


def _known_shares(lexicon: Lexicon, side: Side) -> list[float] | None:
    """Return the share of these words that each side of the model knows, if there are enough."""
    ids, uses = np.unique(side.tokens, return_counts=True)
    words = side.vocabulary.lines.take(ids)
    # Punctuation and numbers are the same in most languages.
    uses *= np.array([any(map(str.isalpha, word)) for word in words.strings()], np.bool_)
    if uses.sum() < _FEWEST_WORDS:
        return None
    is_known = (lexicon.counts(words, index) > 0 for index in (SOURCE, TARGET))
    return [float(np.average(of_side, weights=uses)) for of_side in is_known]


class UnknownWordCheck:
    """Warns if a model does not know most words of a side. It judges once, as early as it can."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon
        self._samples: list[Corpus] | None = []

    def add(self, part: Corpus) -> None:
        """Look at the next part of the corpus, which from a pipe may be a single pair."""
        if self._samples is None:
            return
        self._samples.append(sample_of(part))
        if sum(map(len, self._samples)) >= _FEWEST_PAIRS:
            sample, self._samples = Corpus.concatenate(self._samples), None
            self._judge(sample.take(self._lexicon.usable(sample)))

    def _judge(self, sample: Corpus) -> None:
        source, target = (_known_shares(self._lexicon, side) for side in sample.sides)
        if source is None or target is None:
            return
        # Each has the share of its words that the model knows as source and as target words.
        known = [source[SOURCE], target[TARGET]]
        if min(source[TARGET], target[SOURCE]) > max(*known, _LEAST_KNOWN):
            cause = "it seems to have been trained with source and target the other way round"
        elif min(known) < _LEAST_KNOWN:
            cause = "it may be for other languages, or trained on too little text"
        else:
            return
        side = SIDE_NAMES[known.index(min(known))]
        log.warning(
            "the model knows only %.0f%% of the %s words: %s", 100 * min(known), side, cause
        )
