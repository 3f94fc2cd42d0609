"""Which words carry a meaning of their own, and which only serve the grammar."""

import re
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._corpus.encode import is_unspaced_letter
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._tools.glossary.english import (
    ENGLISH_FUNCTION_WORDS,
    ENGLISH_SELDOM_TRANSLATED,
    ENGLISH_TELLTALE_WORDS,
    LEAST_TELLTALE_SHARE,
)

LETTER = re.compile(r"[^\W\d_]")
_LEAST_LOOSE_COUNT, _LEAST_LOOSE_SHARE, _LEAST_UNLINKED_SHARE = 20, 1e-3, 0.2
"""A loose word has this many uses and this share of all words' uses, and lacks a link so often."""
_LEAST_UNSPACED_SHARE = 0.25
_KATAKANA = frozenset(
    map(chr, [*range(0x30A1, 0x30FB), *range(0x30FC, 0x30FF), *range(0xFF66, 0xFFA0)])
)
_JOINERS, _HYPHENS = frozenset("-‐‑'’"), frozenset("-‐‑_./\\")


class WordKinds(NamedTuple):
    """The words of one side. Each array has a value for each word."""

    words: Lines
    counts: I64
    has_letter: Bool
    is_unspaced: Bool
    """Whether the word is in a script that is written without spaces."""
    is_katakana: Bool
    """Whether it is a letter of the script in which Japanese spells foreign words."""
    is_joiner: Bool
    """Whether it is a hyphen or an apostrophe, which may stand inside a term."""
    is_hyphen: Bool
    """Whether it is a hyphen or another sign that makes one name of the words around it."""
    is_loose: Bool
    """Whether it is common and often has no link, as articles and particles do in any language."""
    is_function_word: Bool
    """Whether it is on the list of function words if the side is English, or else loose."""
    is_seldom_translated: Bool
    """Whether it is an English word such as "the", which many languages do without."""
    is_english: bool

    @property
    def is_written_without_spaces(self) -> bool:
        """Whether a good part of the side's tokens is in a script without spaces."""
        total = self.counts[self.has_letter].sum()
        return bool(self.counts[self.is_unspaced].sum() > _LEAST_UNSPACED_SHARE * total)


def word_kinds(vocabulary: Vocabulary, unlinked_counts: I64) -> WordKinds:
    """Classify a side's words, given how often each occurs, and how often without a link."""
    words, counts = vocabulary.words, vocabulary.counts
    lowered = [word.lower() for word in words]

    def among(chosen: frozenset[str]) -> Bool:
        return np.fromiter(map(chosen.__contains__, lowered), np.bool_, len(words))

    has_letter = np.fromiter(map(bool, map(LETTER.search, words)), np.bool_, len(words))
    unspaced_letters = set(filter(is_unspaced_letter, {word[0] for word in words if word}))
    is_unspaced = np.array([word[:1] in unspaced_letters for word in words], np.bool_)
    is_katakana = among(_KATAKANA)
    total = counts[has_letter].sum()
    is_loose = (
        (has_letter & ~is_katakana)
        & (counts >= max(_LEAST_LOOSE_COUNT, _LEAST_LOOSE_SHARE * total))
        & (unlinked_counts >= _LEAST_UNLINKED_SHARE * counts)
    )
    is_english = bool(counts[among(ENGLISH_TELLTALE_WORDS)].sum() > LEAST_TELLTALE_SHARE * total)
    is_function_word = among(ENGLISH_FUNCTION_WORDS) if is_english else is_loose
    return WordKinds(
        words=vocabulary.lines,
        counts=counts,
        has_letter=has_letter,
        is_unspaced=is_unspaced,
        is_katakana=is_katakana,
        is_joiner=among(_JOINERS),
        is_hyphen=among(_HYPHENS),
        is_loose=is_loose & is_function_word,
        is_function_word=is_function_word,
        is_seldom_translated=among(ENGLISH_SELDOM_TRANSLATED) & is_english,
        is_english=is_english,
    )
