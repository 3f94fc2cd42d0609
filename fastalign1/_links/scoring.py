"""A pair's score: the product of seven parts, each from 0 to 1.

The model gives the first two. The others look for faults that links cannot show, by what the
model's vocabularies say of the words. The constants were chosen on other damaged text than that of
the manual's figures.
"""

import re
import zlib
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, Array, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.line_buffer import Lines
from fastalign1._kernels.pair_checks import CheckedSide, SideTotals, WordFacts, check_pairs
from fastalign1._links.identical_words import shared_word_ids

_FULL_SUPPORT = 0.7
_USUAL_BALANCE, _LEAST_FOR_LENGTH = 0.75, 0.5
_FOR_ONE_ENDING = 0.75
_FOR_CHANGED_NUMBER = 0.2
_FOREIGN_RATIO = 4
"""A word belongs to one side if it is this many times as frequent there as on the other."""
_UNTRANSLATED_SLOPE = 3
_USUAL_SURPRISE, _FOREIGN_SURPRISE = 5.0, 10.0
_SHARED_SURPRISE = 0.6
"""Rare words on both sides may just be a rare topic, so that counts for less than on one side."""
_SENTENCE_TOKENS = 30
_HAS_LETTER = re.compile(r"^(?!&\w+;$)[^\n]*?[^\W\d_]", re.MULTILINE)
_NUMBER = re.compile(r"\d{1,30}")
_ESCAPE = re.compile(r"&#\d+;")
_ENDS_SENTENCE = re.compile(r"[^\w\s]$", re.MULTILINE)


class ScoreParts(NamedTuple):
    """The parts of the scores of some pairs."""

    agreement: F64
    """The share of the longer side that both directions link alike."""
    support: F64
    """This is low if other pairs do not bear those links out, as with nonsense."""
    length: F64
    """This is low if the two lengths compare far otherwise than they did in training."""
    ending: F64
    """This is lower if only one side ends in punctuation, as when the other was cut off."""
    translated: F64
    """This is low if ordinary words of one language stand unchanged on both sides."""
    numbers: F64
    """This is low if both sides have as many numbers, but not the same ones."""
    language: F64
    """This is low if a side's words are far rarer than is usual for that side."""


def _words_that_match(pattern: re.Pattern[str], text: str, word_starts: Array) -> Bool:
    """Tell which words have a match, given all of them as lines of one text."""
    places = np.array([match.start() for match in pattern.finditer(text)], np.int64)
    matches = np.zeros(len(word_starts) - 1, np.bool_)
    matches[np.searchsorted(word_starts, places, "right") - 1] = True
    return matches


def _counts_in(lexicon: Lexicon, words: Lines, side: int) -> F64:
    """Return how often training saw each word on one side."""
    vocabulary = lexicon.vocabularies[side]
    ids = vocabulary.find(word_forms(words, lexicon.options, side))
    return np.where(ids >= 0, vocabulary.counts[ids], 0).astype(np.float64)


def _word_facts(lexicon: Lexicon, words: Lines, side: int, shared_ids: I32) -> WordFacts:
    strings = words.strings()
    text, word_starts = words.data.decode(), np.cumsum([0, *(len(word) + 1 for word in strings)])
    counts = [_counts_in(lexicon, words, index) for index in (SOURCE, TARGET)]
    # The pair itself may have been counted, and a word that nothing else has belongs to no side.
    source_shares, target_shares = (
        (np.maximum(of_side - 1, 0) + 0.5) / tokens
        for of_side, tokens in zip(counts, lexicon.token_counts, strict=True)
    )
    is_lopsided = np.abs(np.log(source_shares / target_shares)) > np.log(_FOREIGN_RATIO)
    has_letter = _words_that_match(_HAS_LETTER, text, word_starts)
    is_foreign = is_lopsided & has_letter & (np.diff(words.bounds) > 2)
    number_counts, number_hashes = np.zeros(len(words), np.int32), np.zeros(len(words), np.uint64)
    for word in np.flatnonzero(_words_that_match(_NUMBER, text, word_starts)).tolist():
        numbers = [int(digits) for digits in _NUMBER.findall(_ESCAPE.sub("", strings[word]))]
        number_counts[word] = len(numbers)
        number_hashes[word] = sum(zlib.crc32(b"%d" % number) ** 2 >> 24 for number in numbers)
    surprisals = np.log(lexicon.token_counts[side] / np.maximum(counts[side], 1))
    return WordFacts(
        surprisals=surprisals - lexicon.entropies[side],
        has_letter=has_letter,
        foreign_ids=np.where(is_foreign, shared_ids, np.int32(-1)),
        number_counts=number_counts,
        number_hashes=number_hashes,
        ends_sentence=_words_that_match(_ENDS_SENTENCE, text, word_starts),
    )


def _zero_totals(pair_count: int) -> SideTotals:
    return SideTotals(
        surprisals=np.zeros(pair_count),
        words=np.zeros(pair_count, np.int64),
        number_counts=np.zeros(pair_count, np.int64),
        number_hashes=np.zeros(pair_count, np.uint64),
        ends_sentence=np.zeros(pair_count, np.bool_),
    )


class PairScorer:
    """Scores the pairs of one block of a corpus. Several threads may call it at once."""

    def __init__(self, lexicon: Lexicon, block: Corpus) -> None:
        self._length_ratio = lexicon.token_counts[TARGET] / lexicon.token_counts[SOURCE]
        shared_ids = shared_word_ids(block, lexicon.options)
        self._facts = [
            _word_facts(lexicon, side.vocabulary.lines, index, shared_ids[index])
            for index, side in enumerate(block.sides)
        ]

    def parts(self, pairs: Corpus, agreement: F64, support: F64) -> ScoreParts:
        """Return the parts for some pairs of the block, given what the model says of them."""
        source, target = _zero_totals(len(pairs)), _zero_totals(len(pairs))
        untranslated = np.empty(len(pairs), np.int64)
        check_pairs(
            CheckedSide(pairs.source.tokens, pairs.source.offsets, self._facts[SOURCE], source),
            CheckedSide(pairs.target.tokens, pairs.target.offsets, self._facts[TARGET], target),
            np.zeros(len(pairs.source.vocabulary) + 1, np.int32),
            untranslated,
        )
        lengths = np.maximum([pairs.source.lengths, pairs.target.lengths], 1)
        balance = lengths[TARGET] / (lengths[SOURCE] * self._length_ratio)
        # One untranslated word is forgiven, since it may be a name or an "OK".
        words = np.maximum(np.minimum(source.words, target.words), 1)
        untranslated_share = np.maximum(untranslated - 1, 0) / words
        has_changed_number = (source.number_counts == target.number_counts) & (
            source.number_hashes != target.number_hashes
        )
        return ScoreParts(
            agreement=agreement,
            support=np.minimum(support / _FULL_SUPPORT, 1),
            length=np.clip(np.minimum(balance, 1 / balance) / _USUAL_BALANCE, _LEAST_FOR_LENGTH, 1),
            ending=np.where(source.ends_sentence == target.ends_sentence, 1, _FOR_ONE_ENDING),
            translated=np.maximum(1 - _UNTRANSLATED_SLOPE * untranslated_share, 0),
            numbers=np.where(has_changed_number, _FOR_CHANGED_NUMBER, 1),
            language=_language_part(np.array([source.surprisals, target.surprisals]), lengths),
        )


def _language_part(surprisals: F64, lengths: Array) -> F64:
    """Rate how unlike its side a sentence is. Both arrays are shaped (side, pair).

    A translation is about as surprising as its original, give or take the chance in its words,
    which falls with the square root of their number. In a paragraph it falls no further.
    """
    source, target = surprisals / lengths
    gap = np.maximum(np.abs(source - target), _SHARED_SURPRISE * np.minimum(source, target))
    surprise = gap * np.sqrt(np.minimum(lengths.min(0), _SENTENCE_TOKENS))
    return np.asarray(
        np.clip((_FOREIGN_SURPRISE - surprise) / (_FOREIGN_SURPRISE - _USUAL_SURPRISE), 0, 1)
    )
