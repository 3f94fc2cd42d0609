"""The forms of words that a model trains on, their ids, and whether a text has mostly others."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, Bool
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET
from fastalign1._base.errors import InputError, OptionError, import_extra
from fastalign1._base.log import log
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.corpus import Corpus, usable_pairs
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._kernels.exp_log import logarithms

UNKNOWN = "<UNK>"
Vocabularies = tuple[Vocabulary, Vocabulary]


def case_folded(words: Lines) -> Lines:
    """Return the words in lower case and Unicode's composed form, with one i for Turkish's two.

    The capital I stands for i in most languages and for the dotless i in Turkish, so only with one
    letter for both is a word the same at the start of a sentence as inside it.
    """
    text = words.data.decode().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("i\u0307", "i").replace("\u0131", "i")
    return Lines.of_bytes(text.encode())


def word_forms(words: Lines, options: TrainOptions, side: int) -> Lines:
    """Return the words lowercased, stemmed and cut, as far as `options` ask for that."""
    if options.lowercase and options.unify_spellings:
        words = case_folded(words)
    elif options.lowercase:
        words = Lines.of_bytes(words.data.decode().lower().encode())
    if options.stem and (language := options.stem[side]):
        stemmers = import_extra("Stemmer", "stem")
        try:
            stemmer = stemmers.Stemmer(language)
        except (KeyError, UnicodeError):
            known = ", ".join(stemmers.algorithms())
            raise OptionError(f"no stemmer for {language!r}; there are: {known}") from None
        words = Lines.of(stemmer.stemWord(word) or word for word in words.strings())
    if options.prefix:
        words = Lines.of(word[: options.prefix] for word in words.strings())
    return words


def count_forms(corpus: Corpus, options: TrainOptions) -> Vocabularies:
    """Return each word's form, with its count in the pairs that are trained on."""
    skipped = np.flatnonzero(~usable_pairs(corpus, options.max_length, options.keep_empty))

    def counted(side_index: int, side: Side) -> Vocabulary:
        unused = np.bincount(side.take(skipped).tokens, minlength=len(side.vocabulary))
        forms = word_forms(side.vocabulary.lines, options, side_index)
        return Vocabulary(forms, side.word_counts() - unused)

    return counted(SOURCE, corpus.source), counted(TARGET, corpus.target)


def _without_rare_forms(builder: VocabularyBuilder, options: TrainOptions) -> Vocabulary:
    """Rank the forms. Those under the minimum count are dropped, or counted as <UNK>."""
    counts = builder.vocabulary.counts
    rare = counts < options.min_count
    if (unknown := counts[rare].sum()) and not options.drop_rare:
        counts[rare] = 0
        builder.add(Lines.of([UNKNOWN]), np.array([unknown]))
        return builder.vocabulary.ranked(1)[0]
    return builder.vocabulary.ranked(max(1, options.min_count))[0]


@dataclass(frozen=True)
class Lexicon:
    """A model's source and target vocabularies, and the options that lead a word to them."""

    vocabularies: Vocabularies
    options: TrainOptions

    @staticmethod
    def build(parts: Iterable[Vocabularies], options: TrainOptions, threads: int = 1) -> "Lexicon":
        """Add up counted forms, and apply the minimum count."""
        builders = VocabularyBuilder(), VocabularyBuilder()

        def add(side: tuple[VocabularyBuilder, Vocabulary]) -> None:
            builder, forms = side
            builder.add(forms.lines, forms.counts)

        for part in parts:
            on_both_sides(add, zip(builders, part, strict=True), threads)
        source, target = on_both_sides(
            lambda builder: _without_rare_forms(builder, options), builders, threads
        )
        return Lexicon((source, target), options)

    def ids(self, words: Lines, side: int) -> I32:
        """Return the id of each word's form: that of <UNK>, if any, or -1 for an unknown one."""
        return self.ids_of_forms(word_forms(words, self.options, side), side)

    def ids_of_forms(self, forms: Lines, side: int) -> I32:
        """Return what `ids` does, for words that have been through `word_forms` already."""
        vocabulary = self.vocabularies[side]
        ids = vocabulary.find(forms)
        if self.options.min_count > 1 and not self.options.drop_rare:
            ids[ids < 0] = vocabulary.find(Lines.of([UNKNOWN]))[0]
        return ids

    def counts(self, words: Lines, side: int) -> F64:
        """Return how often training saw each word's form on one side."""
        vocabulary = self.vocabularies[side]
        ids = vocabulary.find(word_forms(words, self.options, side))
        return np.where(ids >= 0, vocabulary.counts[ids], 0).astype(np.float64)

    def known_id(self, word: str, side: int) -> int:
        """Return the id of one word's form, or -1 if the model has no such form."""
        plain = Lines.of([word.encode(errors="replace").decode()])
        forms = plain if word == UNKNOWN else word_forms(plain, self.options, side)
        return int(self.vocabularies[side].find(forms)[0])

    @cached_property
    def token_counts(self) -> list[int]:
        """The number of tokens that each side had in training, or 1 if it had none."""
        return [max(int(side.counts.sum()), 1) for side in self.vocabularies]

    @cached_property
    def entropies(self) -> list[float]:
        """For each side, the mean over its tokens of -ln(the word's share of all tokens)."""
        return [
            math.fsum(side.counts * logarithms(tokens / np.maximum(side.counts, 1))) / tokens
            for side, tokens in zip(self.vocabularies, self.token_counts, strict=True)
        ]

    def usable(self, corpus: Corpus, keep_empty: bool = False) -> Bool:
        """Tell which pairs the model looks at."""
        return usable_pairs(corpus, self.options.max_length, keep_empty)


_SAMPLE_PAIRS = 200
_FEWEST_PAIRS = 10
_FEWEST_WORDS = 30
_LEAST_KNOWN = 0.5

_PLAIN_LEAD = 0.5
"""On little text, the share of known words must be higher by this much with the sides swapped."""
BACKWARDS = "the model was trained with source and target the other way round"


def sample_of(corpus: Corpus) -> Corpus:
    """Return a few hundred pairs from all over the corpus."""
    return corpus[:: max(len(corpus) // _SAMPLE_PAIRS, 1)]


def _known_shares(lexicon: Lexicon, side: Side) -> tuple[int, list[float]]:
    """Count the tokens with a letter, and return the share that each side of the model knows."""
    ids, uses = np.unique(side.tokens, return_counts=True)
    words = side.vocabulary.lines.take(ids)
    # Punctuation and numbers are the same in most languages.
    uses *= np.array([any(map(str.isalpha, word)) for word in words.strings()], np.bool_)
    total = int(uses.sum())
    known = (uses[lexicon.counts(words, index) > 0].sum() for index in (SOURCE, TARGET))
    return total, [float(count / max(total, 1)) for count in known]


class KnownWords(NamedTuple):
    """The share of each side's words that a model knows, with the sides as given and swapped."""

    as_given: list[float]
    swapped: list[float]
    is_enough: bool
    """Whether there were so many words that a small difference means something."""

    @staticmethod
    def of(lexicon: Lexicon, sample: Corpus) -> "KnownWords":
        """Look up the words of a few hundred pairs at most."""
        sides = sample.take(lexicon.usable(sample)).sides
        counts, (source, target) = zip(
            *(_known_shares(lexicon, side) for side in sides), strict=True
        )
        is_enough = min(counts) >= _FEWEST_WORDS and len(sample) >= _FEWEST_PAIRS
        return KnownWords(
            [source[SOURCE], target[TARGET]], [source[TARGET], target[SOURCE]], is_enough
        )

    @property
    def is_backwards(self) -> bool:
        """Whether the model's source language is the corpus's target language."""
        best = max(self.as_given)
        return min(self.swapped) > (
            max(best, _LEAST_KNOWN) if self.is_enough else best + _PLAIN_LEAD
        )


class LanguageCheck:
    """Finds out if a model fits a corpus only the other way round, and warns if it fits neither.

    It judges by the first part, or from a stream as soon as enough pairs have come. A corpus that
    is taken as backwards is watched to its end, since its first pairs may have been the odd ones.
    """

    def __init__(
        self, lexicon: Lexicon, is_stream: bool, *, warns: bool = True, may_swap: bool = True
    ) -> None:
        self._lexicon, self._warns, self._may_swap = lexicon, warns, may_swap
        # One swapped pair is a fault of that pair, which its score must show.
        self._fewest_pairs = _FEWEST_PAIRS if is_stream else 2
        self._samples: list[Corpus] = []
        self._has_judged = self.is_backwards = False

    def add(self, part: Corpus) -> None:
        """Look at the next part of the corpus, before it is aligned."""
        if self._has_judged and not self.is_backwards:
            return
        some_are_answered = bool(self._samples)
        self._samples.append(sample_of(part))
        if sum(map(len, self._samples)) < (
            _FEWEST_PAIRS if self._has_judged else self._fewest_pairs
        ):
            return
        known, self._samples = KnownWords.of(self._lexicon, Corpus.concatenate(self._samples)), []
        path, least = part.origin.paths[0], min(known.as_given)
        is_backwards = self._may_swap and known.is_backwards
        if self._has_judged:
            if least > max(known.swapped):
                cause = "the sides are the other way round than in the first pairs"
                raise InputError(cause, path, part.origin.line, part.origin.counted)
        elif is_backwards and some_are_answered:
            raise InputError(
                f"{BACKWARDS}, which showed too late in this pipe: swap the sides", path
            )
        elif is_backwards:
            self.is_backwards = True
            log.warning("%s, so it is applied that way; results keep your order", BACKWARDS)
        elif self._warns and known.is_enough and least < _LEAST_KNOWN:
            side = SIDE_NAMES[known.as_given.index(least)]
            cause = "it may be for other languages, or trained on too little text"
            log.warning("the model knows only %.0f%% of the %s words: %s", 100 * least, side, cause)
        self._has_judged = True
