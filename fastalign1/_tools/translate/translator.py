"""Word-for-word translation by argmax over e of p(f | e) p(e), with local reordering."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices, run_sums
from fastalign1._base.checks import check_count
from fastalign1._base.direction import Direction
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import word_forms
from fastalign1._corpus.sentences import Sentence
from fastalign1._corpus.side import Side
from fastalign1._kernels.bigrams import WINDOW, search
from fastalign1._pipeline.aligner import Aligner, Pairs, as_corpus
from fastalign1._tools.translate.channel import channel_of
from fastalign1._tools.translate.language_model import LanguageModel, count_bigrams

_OPTIONS = 10
_PENALTY = 1.5
"""What it costs, in ln p, to take a word one place ahead of the first one left."""
_DROP_COST = 3.0
"""What it costs, beyond p(f | null), to leave a word out; a shorter output is always likelier."""


class Ranked(NamedTuple):
    """A candidate, with ln p(input | candidate), ln p(candidate) and their sum."""

    candidate: Sentence
    channel: float
    language: float
    total: float


def with_bigrams(aligner: Aligner, parts: Iterable[Corpus], again: Iterable[Corpus]) -> Aligner:
    """Count the source side of `parts` and the target side of the same parts `again`."""
    extras = count_bigrams((part.source for part in parts), aligner.lexicon, 0)
    extras |= count_bigrams((part.target for part in again), aligner.lexicon, 1)
    return replace(aligner, extras={**aligner.extras, **extras})


def add_language_models(aligner: Aligner, corpus: Pairs) -> Aligner:
    """Return the aligner with a bigram model of each side of `corpus`; `save` keeps them."""
    parts = [as_corpus(corpus, aligner.text_options)]
    return with_bigrams(aligner, parts, parts)


class Translator:
    """Translates source to target, or the `reverse`. A teaching decoder: a word gives one or none.

    `smoothing` is kneser-ney or add-one. A word may move up to `window` - 1 places ahead.
    """

    def __init__(
        self,
        aligner: Aligner,
        *,
        reverse: bool = False,
        smoothing: str = "kneser-ney",
        beam: int = 20,
        window: int = 3,
    ) -> None:
        check_count("beam", beam, 1, 10_000)
        check_count("window", window, 1, WINDOW)
        aligner._require(not reverse)  # The channel runs from the output to the input.
        self._aligner, self._reverse, self._beam, self._window = aligner, reverse, beam, window
        self._language = LanguageModel.of(
            aligner.extras, aligner.lexicon, int(not reverse), smoothing
        )
        self._channel = channel_of(
            aligner.trained_model.table(Direction.from_flag(not reverse)), _OPTIONS
        )
        if not len(self._language.bigrams.columns):
            log.warning(
                "the model has no language model (train --language-model): word order stays"
            )

    def translate(self, sentence: Sentence) -> str:
        """Return the best translation. Unknown words pass through."""
        return self._translate(self._side([sentence]), 0)

    def rank(self, sentence: Sentence, candidates: Iterable[Sentence]) -> list[Ranked]:
        """Return (candidate, channel, language, total) for each candidate, best first."""
        listed = list(candidates)
        pairs = [(one, sentence) if self._reverse else (sentence, one) for one in listed]
        corpus = as_corpus(pairs, self._aligner.text_options)
        channel = self._aligner.log_probabilities(corpus, reverse=not self._reverse)
        side = corpus.sides[not self._reverse]
        language = run_sums(
            self._language.logs(side), offsets_of(side.lengths + (side.lengths > 0))
        )
        columns = listed, channel.tolist(), language.tolist(), (channel + language).tolist()
        return sorted(map(Ranked._make, zip(*columns, strict=True)), key=lambda row: -row.total)

    def perplexity(self, sentences: Iterable[Sentence]) -> float:
        """Return the language model's perplexity on output-language text, ends included."""
        return float(np.exp(-self._language.logs(self._side(sentences)).mean()))

    def _side(self, sentences: Iterable[Sentence]) -> Side:
        return as_corpus([(one, "") for one in sentences], self._aligner.text_options).source

    def _warn_if_other_language(self, side: Side) -> None:
        lexicon, words = self._aligner.lexicon, side.vocabulary
        own, other = (
            words.counts[
                lexicon.vocabularies[k].find(word_forms(words.lines, lexicon.options, k)) >= 0
            ].sum()
            for k in (self._reverse, not self._reverse)
        )
        if other > 1.2 * own + 1:
            log.warning("the input looks like the language that is translated into; see --reverse")

    def _ids(self, side: Side, number: int, language: int) -> I32:
        tokens = side.tokens[side.offsets[number] : side.offsets[number + 1]]
        return self._aligner.lexicon.ids(
            side.vocabulary.lines.take(tokens.astype(np.int64)), language
        )

    def _options(self, ids: I32) -> tuple[I64, I32, F64]:
        """Return each token's options; one that has none gets the unknown word."""
        channel, unknown = self._channel, self._language.edge - 1
        begins = channel.starts[:-1][ids]
        counts = channel.starts[1:][ids] - begins
        starts, chosen = offsets_of(np.maximum(counts, 1)), run_indices(begins, counts)
        words, costs = np.full(starts[-1], unknown, np.int32), np.zeros(starts[-1])
        places = run_indices(starts[:-1], counts)
        words[places], costs[places] = channel.words[chosen], channel.costs[chosen]
        return starts, words, costs - _DROP_COST * (words < 0)

    def _search(self, starts: I64, words: I32, costs: F64) -> tuple[I64, float]:
        model, size = self._language, len(starts) - 1
        alone = costs + np.where(words < 0, 0, np.log(model.bigrams.lower[words]))
        hopes = np.maximum.reduceat(alone, starts[:-1])
        scores, path = np.empty((size + 1, self._beam)), np.empty(size, np.int64)
        states = np.empty((size + 1, self._beam, 5), np.int64)
        inputs = model.bigrams, model.edge, starts, words, costs, hopes, self._window, _PENALTY
        return path, search(*inputs, scores, states, path)

    def _translate(self, side: Side, number: int) -> str:
        if not len(ids := self._ids(side, number, self._reverse)):
            return ""
        starts, words, costs = self._options(ids)
        path = self._search(starts, words, costs)[0]
        own, known = (
            side.sentence(number),
            self._aligner.lexicon.vocabularies[not self._reverse].words,
        )
        tokens = (np.searchsorted(starts, path, "right") - 1).tolist()
        chosen = zip(words[path].tolist(), tokens, strict=True)
        return " ".join(
            known[word] if word < len(known) else own[j] for word, j in chosen if word >= 0
        )
