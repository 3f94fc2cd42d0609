"""A pair's score: the product of seven parts, each from 0 to 1.

The model gives the first two. The others look for faults that links cannot show, by what the
model's vocabularies say of the words. The constants were chosen on other damaged text than that of
the manual's figures.
"""

import html
import re
import unicodedata
import zlib
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, U64, Array, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._corpus.atoms import CODE_SIGN, arguments_in
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._kernels.exp_log import logarithms
from fastalign1._kernels.pair_checks import CheckedSide, Copies, SideTotals, WordFacts, check_pairs
from fastalign1._links.identical_words import shared_word_ids
from fastalign1._links.numbers import SCALE_OR_UNIT, digit_runs, has_changed_value

_FULL_SUPPORT = 0.7
_USUAL_BALANCE = 0.75
"""A pair loses nothing if neither side is shorter than this share of what the other predicts."""
_LEAST_FOR_LENGTH = 0.5
_FOR_ONE_ENDING = 0.75
_FOR_CHANGED_NUMBER = 0.2
_ONE_SIDED_RATIO = 4
"""A word belongs to one side if it is this many times as frequent there as on the other."""
_UNTRANSLATED_SLOPE = 3
_COPIED_LINE = 0.9
"""A pair is a copy if this share of each side's words stands on the other side too."""
_COPY_COST_OF_WORD, _COPY_COST_OF_NAME = 0.17, 0.06
"""What a copy loses for each token. Capitalised words, numbers and single marks count as names."""
_USUAL_SURPRISE, _FOREIGN_SURPRISE = 5.0, 10.0
_SHARED_SURPRISE = 0.6
"""Rare words on both sides may just be a rare topic, so that counts for less than on one side."""
_SENTENCE_TOKENS = 30
_COMMON_WORD_FREQUENCY = 0.002
_FEW_COMMON_WORDS, _MANY_COMMON_WORDS = 0.15, 0.45
"""The share of a sentence's words that are common: in another language, and in the right one."""
_LEAST_FOR_LANGUAGE = 0.1
_HAS_LETTER = re.compile(r"^(?!&\w+;$)[^\n]*?[^\W\d_]", re.MULTILINE)
_DIGITS = re.compile(r"\d+")
_ENDS_IN_MARK = re.compile(r"[^\w\s]$", re.MULTILINE)
_FINAL_MARK = re.compile(
    "FULL STOP|QUESTION|EXCLAMATION|ELLIPSIS|COLON|DANDA|SHAD|KHAN|SIGN SECTION"
    "|QUOTATION|RIGHT.* (PARENTHESIS|BRACKET)"
)
"""Parts of Unicode's names for the marks that can end a sentence, in any script."""


class ScoreParts(NamedTuple):
    """The parts of the scores of some pairs. Those of a skipped pair are not a number."""

    agreement: F64
    """The share of the longer side that both directions link alike."""
    support: F64
    """This is low if other pairs do not bear those links out, as with nonsense."""
    length: F64
    """This is low if the pair's length ratio is far from the training average."""
    ending: F64
    """This is lower if only one side ends as a sentence does, as when the other was cut off."""
    translated: F64
    """This is low if ordinary words stand unchanged on both sides, or a whole long line does."""
    numbers: F64
    """This is low if a number, a placeholder or an address has another value on the other side."""
    language: F64
    """This is low if a side's words are far rarer than usual, and few of them are common."""


class _Words:
    """The distinct words of one side of a block."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.strings, self._text = lines, lines.strings(), lines.data.decode()
        self._starts = np.cumsum([0, *(len(word) + 1 for word in self.strings)])

    def matching(self, pattern: re.Pattern[str]) -> Bool:
        """Tell which words have a match. One search of all is faster than a search of each."""
        places = np.array([match.start() for match in pattern.finditer(self._text)], np.int64)
        matches = np.zeros(len(self.strings), np.bool_)
        matches[np.searchsorted(self._starts, places, "right") - 1] = True
        return matches


def _number_hashes(words: _Words) -> U64:
    """Return a hash of the numbers and placeholders in each word, or 0. Their sum ignores order."""
    hashes = np.zeros(len(words.strings), np.uint64)
    for word in np.flatnonzero(words.matching(_DIGITS) | words.matching(CODE_SIGN)).tolist():
        if values := digit_runs(words.strings[word]) + arguments_in(words.strings[word]):
            hashes[word] = zlib.crc32(" ".join(values).encode()) ** 2 >> 24
    return hashes


def _sentence_enders(words: _Words) -> Bool:
    """Tell which words end in a mark that can end a sentence, unlike a comma or a dash."""
    enders = words.matching(_ENDS_IN_MARK)
    for word in np.flatnonzero(enders).tolist():
        mark = html.unescape(words.strings[word])[-1:] or " "
        enders[word] = bool(_FINAL_MARK.search(unicodedata.name(mark, "")))
    return enders


def _word_facts(lexicon: Lexicon, words: _Words, side: int, spelling_ids: I32) -> WordFacts:
    counts = [lexicon.counts(words.lines, index) for index in (SOURCE, TARGET)]
    # The pair itself may have been counted, and a word that nothing else has belongs to no side.
    source_frequencies, target_frequencies = (
        (np.maximum(of_side - 1, 0) + 0.5) / tokens
        for of_side, tokens in zip(counts, lexicon.token_counts, strict=True)
    )
    ratios = source_frequencies / target_frequencies
    is_lopsided = np.maximum(ratios, 1 / ratios) > _ONE_SIDED_RATIO
    has_letter, is_one_byte = words.matching(_HAS_LETTER), np.diff(words.lines.bounds) <= 2
    number_hashes = _number_hashes(words)
    is_capitalised = np.array([word[:1].isupper() for word in words.strings], np.bool_)
    is_like_name = np.where(has_letter, is_capitalised, is_one_byte | (number_hashes > 0))
    frequencies = np.maximum(counts[side], 1) / lexicon.token_counts[side]
    return WordFacts(
        surprisals=-logarithms(frequencies) - lexicon.entropies[side],
        has_letter=has_letter,
        is_common=has_letter & (counts[side] > 1) & (frequencies >= _COMMON_WORD_FREQUENCY),
        spelling_ids=spelling_ids,
        belongs_to_one_side=is_lopsided & ~is_one_byte,
        copy_costs=np.where(is_like_name, _COPY_COST_OF_NAME, _COPY_COST_OF_WORD),
        number_hashes=number_hashes,
    )


def _zero_totals(pair_count: int) -> SideTotals:
    return SideTotals(
        surprisals=np.zeros(pair_count),
        words=np.zeros(pair_count, np.int64),
        common_words=np.zeros(pair_count, np.int64),
        copy_costs=np.zeros(pair_count),
        number_hashes=np.zeros(pair_count, np.uint64),
    )


class PairScorer:
    """Scores the pairs of one block of a corpus. Several threads may call it at once."""

    def __init__(self, lexicon: Lexicon, block: Corpus) -> None:
        self._lexicon = lexicon
        spelling_ids = shared_word_ids(block, lexicon.options)
        words = [_Words(side.vocabulary.lines) for side in block.sides]
        self._facts = [
            _word_facts(lexicon, words[side], side, spelling_ids[side]) for side in (SOURCE, TARGET)
        ]
        self._scales_and_units = words[SOURCE].matching(SCALE_OR_UNIT)
        self._sentence_enders = [_sentence_enders(of_side) for of_side in words]

    def parts(self, pairs: Corpus, agreement: F64, support: F64) -> ScoreParts:
        """Return the parts for some pairs of the block, given what the model says of them."""
        source, target = _zero_totals(len(pairs)), _zero_totals(len(pairs))
        copies = Copies(np.zeros(len(pairs), np.int64), np.zeros(len(pairs), np.int64))
        check_pairs(
            CheckedSide(pairs.source.tokens, pairs.source.offsets, self._facts[SOURCE], source),
            CheckedSide(pairs.target.tokens, pairs.target.offsets, self._facts[TARGET], target),
            np.zeros(len(pairs.source.vocabulary) + 1, np.int32),
            copies,
        )
        lengths = np.maximum([pairs.source.lengths, pairs.target.lengths], 1)
        source_tokens, target_tokens = self._lexicon.token_counts
        balance = (lengths[TARGET] / target_tokens) / (lengths[SOURCE] / source_tokens)
        source_ends, target_ends = map(_ends_in, pairs.sides, self._sentence_enders)
        is_copy = copies.words >= _COPIED_LINE * np.maximum(source.words, target.words)
        # A name is in no language, so only its length speaks against it.
        may_be_name = is_copy & (2 * copies.untranslated_words < copies.words)
        has_scale = np.zeros(len(pairs), np.bool_)
        has_scale[pairs.source.sentences_with(self._scales_and_units)] = True
        parts = ScoreParts(
            agreement=agreement,
            support=np.minimum(support / _FULL_SUPPORT, 1),
            length=np.clip(np.minimum(balance, 1 / balance) / _USUAL_BALANCE, _LEAST_FOR_LENGTH, 1),
            ending=np.where(source_ends == target_ends, 1, _FOR_ONE_ENDING),
            translated=_translated_part(source, target, copies, is_copy),
            numbers=_numbers_part(source, target, pairs, has_scale),
            language=np.where(may_be_name, 1, _language_part(source, target, lengths)),
        )
        # A model that passes over marks for spaces may link a pair that is too long with them.
        is_skipped = ~self._lexicon.usable(pairs) & (agreement == 0)
        return ScoreParts(*(np.where(is_skipped, np.nan, part) for part in parts))


def _ends_in(side: Side, is_wanted: Bool) -> Bool:
    """Tell which sentences end in one of the wanted words."""
    ends = side.lengths > 0
    ends[ends] = is_wanted[side.tokens[side.offsets[1:][ends] - 1]]
    return ends


def _translated_part(source: SideTotals, target: SideTotals, copies: Copies, is_copy: Bool) -> F64:
    """Rate how much of a pair was translated, rather than copied."""
    # One untranslated word is forgiven, since it may be a name or an "OK".
    fewer_words = np.maximum(np.minimum(source.words, target.words), 1)
    for_words = _UNTRANSLATED_SLOPE * np.maximum(copies.untranslated_words - 1, 0) / fewer_words
    # Words that belong to neither language may be a name, but the more there are, the less likely.
    for_copy = is_copy * np.maximum(source.copy_costs, target.copy_costs)
    has_only_marks = (source.words + target.words == 0) & (
        (source.number_hashes | target.number_hashes) == 0
    )
    return np.where(has_only_marks, 0, np.maximum(1 - np.maximum(for_words, for_copy), 0))


def _numbers_part(source: SideTotals, target: SideTotals, pairs: Corpus, has_scale: Bool) -> F64:
    """Rate the numbers. Only the few pairs with different digits, or 'million', are read."""
    have_numbers = (source.number_hashes > 0) & (target.number_hashes > 0)
    may_differ = (source.number_hashes != target.number_hashes) | has_scale
    part = np.ones(len(pairs))
    for row in np.flatnonzero(have_numbers & may_differ):
        if has_changed_value(*map(" ".join, pairs[int(row)])):
            part[row] = _FOR_CHANGED_NUMBER
    return part


def _language_part(source: SideTotals, target: SideTotals, lengths: Array) -> F64:
    """Rate how like its side each sentence is. `lengths` is shaped (side, pair).

    A translation is about as surprising as its original, give or take the chance in its words,
    which falls with the square root of their number. In a paragraph it falls no further. Names,
    terms and quotations are surprising too, but they stand among the language's common words.
    """
    of_source, of_target = np.array([source.surprisals, target.surprisals]) / lengths
    shared = _SHARED_SURPRISE * np.minimum(of_source, of_target)
    gap = np.maximum(np.abs(of_source - of_target), shared)
    surprise = gap * np.sqrt(np.minimum(lengths.min(0), _SENTENCE_TOKENS))
    by_surprise = np.interp(surprise, [_USUAL_SURPRISE, _FOREIGN_SURPRISE], [1, 0])
    common = np.minimum(
        *(side.common_words / np.maximum(side.words, 1) for side in (source, target))
    )
    by_common_words = np.interp(common, [_FEW_COMMON_WORDS, _MANY_COMMON_WORDS], [0, 1])
    return np.asarray(np.maximum(np.maximum(by_surprise, by_common_words), _LEAST_FOR_LANGUAGE))
