"""Whether a model is for the languages of a corpus, and which way round."""

from typing import Literal, NamedTuple

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus, Origin
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side

_SAMPLE_PAIRS = 200
_FEWEST_PAIRS = 10
_FEWEST_WORDS = 30
_LEAST_KNOWN = 0.5
_PLAIN_LEAD = 0.5
"""On little text, the share of known words must be higher by this much with the sides swapped."""
_COMMON_WORDS, _LEAST_COMMON = 40, 0.55
"""`_Acquaintance.common` is about 0.9 for text in a model's own language.
A related language has up to 0.5, although a large model may know many of its words."""
_FOREIGN_KNOWN, _RELATED_KNOWN = 0.3, 0.7
"""A model knows under so much of the words of any other language, and of a related one."""
BACKWARDS = "the model was trained with source and target the other way round"


def sample_of(corpus: Corpus) -> Corpus:
    """Return a few hundred pairs from all over the corpus."""
    return corpus[:: max(len(corpus) // _SAMPLE_PAIRS, 1)]


def _has_letter(words: Lines) -> Bool:
    """Tell which words belong to a language. Punctuation and numbers are the same in most."""
    return np.array([any(map(str.isalpha, word)) for word in words.strings()], np.bool_)


class _Acquaintance(NamedTuple):
    """How well one side of a model knows one side of some pairs."""

    word_count: int
    known: float
    """The share of the text's words that the model has seen."""
    common: float
    """From 0 to 1: whether the model's commonest words are about as common in the text."""

    @staticmethod
    def of(lexicon: Lexicon, side_index: int, side: Side) -> "_Acquaintance":
        ids, uses = np.unique(side.tokens, return_counts=True)
        words, vocabulary = side.vocabulary.lines.take(ids), lexicon.vocabularies[side_index]
        uses *= _has_letter(words)
        model_ids = vocabulary.find(word_forms(words, lexicon.options, side_index))
        common = np.flatnonzero(_has_letter(vocabulary.lines[:_COMMON_WORDS]))
        usual = vocabulary.counts[common] / lexicon.token_counts[side_index]
        found = (model_ids == common[:, None]) @ uses / max(len(side.tokens), 1)
        # A word counts in full if it is half as frequent here, since topics differ.
        return _Acquaintance(
            int(uses.sum()),
            float(uses[model_ids >= 0].sum() / max(uses.sum(), 1)),
            float(np.minimum(usual, 2 * found).sum() / max(usual.sum(), 1e-9)),
        )

    @property
    def is_foreign(self) -> bool:
        """Whether the text is plainly in another language. A few words cannot show much."""
        if self.word_count < _FEWEST_WORDS:
            return self.word_count >= _FEWEST_WORDS / 3 and self.known < _FOREIGN_KNOWN
        is_related = self.known < _RELATED_KNOWN and self.common < _LEAST_COMMON
        return self.known < _FOREIGN_KNOWN or is_related


class KnownWords(NamedTuple):
    """How well a model knows the source and the target, as they are given and if swapped."""

    as_given: list[_Acquaintance]
    swapped: list[_Acquaintance]
    is_enough: bool
    """Whether there were so many words that a small difference means something."""

    @staticmethod
    def of(lexicon: Lexicon, sample: Corpus) -> "KnownWords":
        """Look up the words of a few hundred pairs at most."""
        sides = sample.take(lexicon.usable(sample)).sides
        as_given, swapped = (
            [_Acquaintance.of(lexicon, index, side) for index, side in enumerate(order)]
            for order in (sides, sides[::-1])
        )
        has_words = min(side.word_count for side in as_given) >= _FEWEST_WORDS
        return KnownWords(as_given, swapped, has_words and len(sample) >= _FEWEST_PAIRS)

    @property
    def is_backwards(self) -> bool:
        """Whether the model's source language is the corpus's target language."""
        best = max(side.known for side in self.as_given)
        needed = max(best, _FOREIGN_KNOWN) if self.is_enough else best + _PLAIN_LEAD
        return min(side.known for side in self.swapped) > needed

    @property
    def is_forwards(self) -> bool:
        """Whether both sides are better known as they are given than if swapped."""
        return min(side.known for side in self.as_given) > max(side.known for side in self.swapped)


class LanguageCheck:
    """Finds out if a model fits a corpus only the other way round, or neither way.

    It judges by the first part, or from a stream as soon as enough pairs have come. A corpus that
    is taken as backwards is watched to its end, since its first pairs may have been the odd ones.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        is_stream: bool,
        if_foreign: Literal["refuse", "warn", "pass"],
        may_swap: bool = True,
    ) -> None:
        self._lexicon, self._if_foreign, self._may_swap = lexicon, if_foreign, may_swap
        # One swapped pair is a fault of that pair, which its score must show.
        self._fewest_pairs = _FEWEST_PAIRS if is_stream else 1 if if_foreign == "refuse" else 2
        self._samples: list[Corpus] = []
        self._has_judged = self.is_backwards = False

    def add(self, part: Corpus) -> None:
        """Look at the next part of the corpus, before it is aligned."""
        if self._has_judged and not self.is_backwards:
            return
        some_are_answered = bool(self._samples)
        self._samples.append(sample_of(part))
        needed = _FEWEST_PAIRS if self._has_judged else self._fewest_pairs
        if sum(map(len, self._samples)) < needed:
            return
        known, self._samples = KnownWords.of(self._lexicon, Corpus.concatenate(self._samples)), []
        origin = part.origin
        if not self._has_judged:
            self._judge(known, origin, some_are_answered)
        elif known.is_forwards:
            cause = "the sides are the other way round than in the first pairs"
            raise InputError(cause, origin.paths[0], origin.line, origin.counted)

    def _judge(self, known: KnownWords, origin: Origin, some_are_answered: bool) -> None:
        self._has_judged, self.is_backwards = True, self._may_swap and known.is_backwards
        if self.is_backwards and some_are_answered:
            cause = f"{BACKWARDS}, which showed too late in this pipe: swap the sides"
            raise InputError(cause, origin.paths[0])
        if self.is_backwards:
            log.warning("%s, so it is applied that way", BACKWARDS)
        sides = known.swapped[::-1] if self.is_backwards else known.as_given
        name, worse = min(zip(SIDE_NAMES, sides, strict=True), key=lambda side: side[1].known)
        cause = f"the model knows only {worse.known:.0%} of the {name} words"
        if self._if_foreign == "refuse" and any(side.is_foreign for side in sides):
            raise InputError(
                f"{cause}, so it is for other languages or has seen too little text:"
                " give another, add --encoder minilm, or leave it out to learn from this corpus",
                origin.paths[SIDE_NAMES.index(name)],
            )
        is_poor = worse.known < _LEAST_KNOWN or worse.is_foreign
        if self._if_foreign != "pass" and known.is_enough and is_poor:
            log.warning("%s: it may be for other languages, or trained on too little text", cause)
