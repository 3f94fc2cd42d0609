"""What the HMM works out from a word's letters alone: its prefixes and its ASCII spelling.

Some tokenisers write a mark for each space as a token of its own. Such a mark says nothing about
meaning, and doubles the length of every jump. So the HMM passes over it, and it gets no links.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import ref

import numpy as np
from anyascii import anyascii

from fastalign1._base.arrays import F64, I32, I64, U8, Bool, offsets_of, run_indices
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Interner, Vocabulary, edges_of
from fastalign1._kernels.hmm.spelling import (
    SPELLING_BYTES,
    fill_spellings,
    find_prefixes,
)
from fastalign1._links.links import Links, token_indices
from fastalign1._models.hmm.parameters import HmmParameters, Levels

_MARKS = {"▁", "_", "␣", "·", "Ġ", "ġ", "<space>", "<sp>", "&#32;"}


def space_mark_of(vocabulary: Vocabulary, least_share: float) -> int | None:
    """Return the id of a model's commonest word, if that is a mark for a space."""
    if not len(vocabulary) or vocabulary.counts[0] < least_share * vocabulary.counts.sum():
        return None
    word = vocabulary.lines[0].decode()
    return 0 if word in _MARKS or word.isspace() else None


class Unspaced(NamedTuple):
    """A side without its marks."""

    side: Side
    positions: I32 | None
    """The position that each remaining token had in its sentence, or None if there is no mark."""


def without_marks(side: Side, model_ids: I32, mark: int | None) -> Unspaced:
    """Take the marks out of a side whose words have these ids in the model."""
    if mark is None:
        return Unspaced(side, None)
    is_mark = model_ids == mark
    positions = run_indices(np.zeros(len(side), np.int64), side.lengths).astype(np.int32)
    return Unspaced(side.without(is_mark), positions[~is_mark[side.tokens]])


def with_marks_counted(links: Links, rows: I64, sides: list[Unspaced]) -> Links:
    """Move the links of these rows to the positions that their tokens had among the marks."""
    positions = links.positions.copy()
    for index, (side, old_positions) in enumerate(sides):
        if old_positions is not None:
            first_tokens = np.append(side.offsets[rows], 0)
            positions[:, index] = old_positions[token_indices(links, index, first_tokens)]
    return replace(links, positions=positions)


def _prefixes(words: Lines, letters: int) -> Lines:
    stops: I64 = np.empty(len(words), np.int64)
    find_prefixes(words.text, words.bounds, letters, stops)
    return words.cut(words.bounds[:-1], stops)


class Spellings(NamedTuple):
    """What `fill_spellings` writes of some words."""

    rows: U8
    outlines: I32


def ascii_spellings(words: Lines, least_likeness: float) -> Spellings:
    """Spell words in lower-case ASCII, so that names match across accents and scripts."""
    text = words.data.decode()
    if not text.isascii():
        table = {ord(letter): anyascii(letter).replace("\n", "") for letter in set(text)}
        text = text.translate(table | {ord("\n"): "\n"})
    lines = Lines.of_bytes(text.lower().encode())
    spellings = Spellings(
        np.zeros((len(words), SPELLING_BYTES), np.uint8), np.empty((len(words), 4), np.int32)
    )
    fill_spellings(lines.text, lines.bounds, float(least_likeness), *spellings)
    return spellings


class Members(NamedTuple):
    """Group g holds words[offsets[g] : offsets[g + 1]]."""

    offsets: I64
    words: I32


class Grouping:
    """One language's words, grouped on every level. Each level's last group is for the unknown."""

    def __init__(self, words: Lines, prefix_lengths: tuple[int, ...]) -> None:
        self._prefix_lengths = prefix_lengths
        self._interners = []
        self.groups: list[I32] = [np.arange(len(words), dtype=np.int32)]
        """For each level, the group of each word."""
        self.sizes = [len(words) + 1]
        """For each level, the number of groups."""
        for letters in prefix_lengths:
            interner, prefixes = Interner(len(words) // 4), _prefixes(words, letters)
            self.groups.append(interner.ids(prefixes, edges_of(prefixes)))
            self.sizes.append(len(interner.words) + 1)
            self._interners.append(interner)

    def find(self, model_ids: I32, forms: Lines) -> I32:
        """Return the groups, shaped (words, levels), of words that have these ids and forms."""
        levels = [model_ids]
        for letters, interner in zip(self._prefix_lengths, self._interners, strict=True):
            prefixes = _prefixes(forms, letters)
            levels.append(interner.ids(prefixes, edges_of(prefixes), add=False))
        groups = np.column_stack(levels)
        return np.where(groups < 0, np.array(self.sizes, np.int32) - 1, groups)

    @cached_property
    def members(self) -> list[Members]:
        """For each level, the words of each group."""
        return [
            Members(
                offsets_of(np.bincount(groups, minlength=size)),
                np.argsort(groups, kind="stable").astype(np.int32),
            )
            for groups, size in zip(self.groups, self.sizes, strict=True)
        ]

    def sums(self, values: F64) -> list[F64]:
        """Given a value for each word, return for each level the sum in each group."""
        levels = zip(self.groups, self.sizes, strict=True)
        return [np.bincount(groups, values, size).astype(np.float64) for groups, size in levels]


@dataclass(frozen=True)
class FeaturizedSide:
    """One side of a corpus, with all about its words that stays the same while a model trains."""

    side: Side
    """The sentences, without any marks for spaces."""
    positions: I32 | None
    """Where each of those tokens stood among the marks, or None if the model knows of no mark."""
    model_ids: I32
    """The model's id of each word of the side's own vocabulary, or -1."""
    groups: I32
    spellings: Spellings


class _DescribedWords(NamedTuple):
    """The fields of a `FeaturizedSide` that depend on its vocabulary alone."""

    model_ids: I32
    groups: I32
    spellings: Spellings


@dataclass(frozen=True)
class WordFeaturizer:
    """A model's words and constants, by which the words of any corpus are described."""

    lexicon: Lexicon
    parameters: HmmParameters

    def __reduce__(self) -> tuple[Any, ...]:
        # A cluster's worker rebuilds the groups faster than they can be sent.
        return WordFeaturizer, (self.lexicon, self.parameters)

    @cached_property
    def levels(self) -> Levels:
        """The levels that suit the size of the training text."""
        return self.parameters.levels_for(sum(self.lexicon.token_counts))

    @cached_property
    def space_marks(self) -> list[int | None]:
        """For each side, the id of the word that stands for a space, if there is one."""
        vocabularies = self.lexicon.vocabularies
        return [space_mark_of(words, self.parameters.space_share) for words in vocabularies]

    @cached_property
    def groupings(self) -> tuple[Grouping, Grouping]:
        """The source's and the target's groups."""
        source, target = self.lexicon.vocabularies
        prefixes = self.levels.prefixes
        return Grouping(source.lines, prefixes), Grouping(target.lines, prefixes)

    def featurize(self, corpus: Corpus) -> tuple[FeaturizedSide, FeaturizedSide]:
        """Describe the words of both sides."""
        source = self.featurize_side(corpus.source, SOURCE)
        return source, self.featurize_side(corpus.target, TARGET)

    def featurize_side(self, side: Side, side_index: int) -> FeaturizedSide:
        """Describe the words of the SOURCE or the TARGET side."""
        words = self._described(side.vocabulary, side_index)
        mark = self.space_marks[side_index]
        side, positions = without_marks(replace(side, text=None), words.model_ids, mark)
        return FeaturizedSide(side, positions, *words)

    @cached_property
    def _latest(self) -> dict[int, tuple["ref[Vocabulary]", _DescribedWords]]:
        """For each side, the last vocabulary that was described. A corpus's blocks share theirs."""
        return {}

    def _described(self, vocabulary: Vocabulary, side_index: int) -> _DescribedWords:
        if latest := self._latest.get(side_index):
            weak_vocabulary, words = latest
            if weak_vocabulary() is vocabulary:
                return words
        forms = word_forms(vocabulary.lines, self.lexicon.options, side_index)
        model_ids = self.lexicon.ids_of_forms(forms, side_index)
        groups = self.groupings[side_index].find(model_ids, forms)
        spellings = ascii_spellings(vocabulary.lines, self.parameters.least_likeness)
        words = _DescribedWords(model_ids, groups, spellings)
        self._latest[side_index] = ref(vocabulary), words
        return words

    def usable(self, corpus: Corpus, sides: tuple[FeaturizedSide, FeaturizedSide]) -> Bool:
        """Tell which pairs the model looks at. A side of nothing but marks for spaces is empty."""
        shorter = np.minimum(sides[SOURCE].side.lengths, sides[TARGET].side.lengths)
        return self.lexicon.usable(corpus) & (shorter > 0)
