"""Which words carry a meaning of their own, and which only serve the grammar."""

import re
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.tokenizer import is_unspaced_letter
from fastalign1._corpus.vocabulary import Vocabulary

ENGLISH_DETERMINERS = frozenset(
    "a an the these those each every any some no another its their his her our your my".split()
)
ENGLISH_PREPOSITIONS = frozenset(
    "of in on at by for from with without into about between as per within".split()
)
ENGLISH_FUNCTION_WORDS = frozenset(
    """to and or but nor if unless because while when where whether which who whom whose what why
    how this that than then so there here i you he she it we they me him us them itself is are was
    were be been being am has have had having do does did can cannot could may might must shall
    should will would not s t don doesn didn isn aren couldn won can't don't doesn't couldn't all
    both either other such same more most less many much very too also only just already still yet
    now again never always instead else after before during until since through over under against
    onto upon via using following given one two three please unable failed""".split()
).union(ENGLISH_DETERMINERS, ENGLISH_PREPOSITIONS)
"""No term starts or ends with one of these."""
ENGLISH_SELDOM_TRANSLATED = frozenset({"the", "a", "an", "of"})
"""Many languages have no word for these, so an aligner may give them a part of another word."""
ENGLISH_INSIDE_TERMS = frozenset({"of"})
"""The function words that may stand inside a term."""
ENGLISH_TELLTALE_WORDS = frozenset("the of to and with for not this that from you".split())
"""These are common in English, and rare as words of other languages."""
LEAST_TELLTALE_SHARE = 0.04
"""A side is taken for English if more than this share of its words are telltale words."""

_ADVERBS = frozenset(
    "up down out off back around away aside above below inside outside once twice first".split()
)
_LEAST_SHARE_OF_GERUND, _LEAST_SHARE_OF_PLURAL = 0.25, 0.05
"""A word in -ing or -s passes for a noun if this share of its uses is as one."""
_FEWEST_TELLING_USES = 5
"""A rarer word in -ing passes anyway, as its share says little."""


def is_unlike_a_noun(word: str, uses: int, noun_shares: dict[str, float]) -> bool:
    """Tell whether a word looks like a verb or an adverb, and is seldom used as a noun.

    `noun_shares` has for each word the share of its uses after a determiner or a preposition.
    """
    if word in _ADVERBS:
        return True
    if word.endswith("ed") and not word.endswith("eed") and len(word) > 3:
        return True
    if word.endswith("ing"):
        return uses >= _FEWEST_TELLING_USES and noun_shares[word] < _LEAST_SHARE_OF_GERUND
    if word.endswith("ly"):
        return not word.endswith(("family", "assembly", "supply", "reply", "anomaly", "monopoly"))
    if word.endswith("s") and not word.endswith(("ss", "us", "is")):
        forms = word, word[:-1], word.removesuffix("es"), word.removesuffix("ies") + "y"
        return max(noun_shares.get(form, 0) for form in forms) < _LEAST_SHARE_OF_PLURAL
    return False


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
