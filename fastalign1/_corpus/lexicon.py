"""The forms of words that a model trains on, and their ids."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastalign1._base.arrays import F64, I32, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import OptionError, import_extra
from fastalign1._base.options import TrainOptions
from fastalign1._corpus.atoms import without_accelerators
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
    if options.drops_accelerators:
        words = without_accelerators(words)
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
