"""What a token's spelling and frequency say of whether a label may start or stop at it."""

import unicodedata
import zlib
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fastalign1._base.arrays import F32, I32, I64, Bool, offsets_of
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenizer import is_unspaced_letter
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._links.retokenize import is_mark

_MARK, _CAPITAL, _DIGIT, _UNSPACED, _PAUSE, _OPENS, _CLOSES = (1 << bit for bit in range(7))
_SCRIPT_SHIFT = 7
_COMMON_SHARES = 5e-4, 1e-2
"""A word's commonness rises from 0 to 1 as its share of all tokens goes from one to the other."""
_ONE_LEVEL = 1 << 40


class Traits(NamedTuple):
    """The tokens of one side of some pairs. Every array but `offsets` has an item for each."""

    offsets: I64
    characters: I32
    """Where a token starts and stops in its line."""
    is_mark: Bool
    is_pause: Bool
    """Whether it is a mark that parts clauses, as a comma does."""
    is_capital: Bool
    is_number: Bool
    is_unspaced: Bool
    script: I64
    commonness: F32
    """This is near 1 for articles and prepositions, and 0 for names."""
    partner: I64
    """For a bracket or a quotation mark, the index of the one that goes with it, and else -1."""

    def nesting(self) -> I64:
        """Return a number for the gap before each token, which is the same in the same brackets."""
        own = np.arange(len(self.partner))
        steps = (_ONE_LEVEL + np.minimum(own, self.partner)) * np.sign(self.partner - own)
        return offsets_of(np.where(self.partner >= 0, steps, 0))


def _flags(word: str) -> int:
    """Return a word's traits as bits, with a number for its script above them."""
    first = word[:1] or " "
    if is_mark(word):
        category = unicodedata.category(first)
        # Which way round these face differs between languages.
        is_quote = first in '"“”„«»'
        return (
            _MARK
            | _PAUSE * (first in ".,;:!?。、，；：！？،؛؟।")
            | _OPENS * (is_quote or (category == "Ps" and first != "‚"))
            | _CLOSES * (is_quote or category == "Pe")
        )
    return _flags_of_letter(first) & ~(_CAPITAL * (word[1:2] in ("'", "’")))


@lru_cache(maxsize=20_000)
def _flags_of_letter(first: str) -> int:
    script = zlib.crc32(unicodedata.name(first, "").partition(" ")[0].encode())
    return (
        _CAPITAL * first.isupper()
        | _DIGIT * first.isdigit()
        | _UNSPACED * is_unspaced_letter(first)
        | script << _SCRIPT_SHIFT
    )


def _partners(flags: I64, offsets: I64) -> I64:
    """Pair the brackets and quotation marks of each sentence."""
    partners = np.full(len(flags), -1)
    brackets = np.flatnonzero(flags & (_OPENS | _CLOSES))
    sentence_starts = offsets[np.searchsorted(offsets, brackets, "right") - 1]
    waiting: list[tuple[int, bool]] = []
    for token, start, own in zip(
        brackets.tolist(), sentence_starts.tolist(), flags[brackets].tolist(), strict=True
    ):
        if waiting and waiting[-1][0] < start:
            waiting.clear()
        is_quote = bool(own & _OPENS and own & _CLOSES)
        if own & _CLOSES and waiting and waiting[-1][1] == is_quote:
            opener, _ = waiting.pop()
            partners[opener], partners[token] = token, opener
        elif own & _OPENS:
            waiting.append((token, is_quote))
    return partners


def _traits(offsets: I64, characters: I32, flags: I64, commonness: F32) -> Traits:
    has = [flags & flag > 0 for flag in (_MARK, _PAUSE, _CAPITAL, _DIGIT, _UNSPACED)]
    is_mark, is_pause, is_capital, is_number, is_unspaced = has
    return Traits(
        offsets,
        characters,
        is_mark,
        is_pause,
        is_capital,
        is_number,
        is_unspaced,
        flags >> _SCRIPT_SHIFT,
        commonness * ~is_mark,
        _partners(flags, offsets),
    )


class Describer:
    """Works out the traits of tokens. Only the `lexicon` of a model can tell which are common."""

    def __init__(self, lexicon: Lexicon | None = None) -> None:
        self._lexicon = lexicon
        self._of_words: WeakKeyDictionary[Vocabulary, tuple[I64, F32]] = WeakKeyDictionary()
        """The flags and the commonness of all words of each vocabulary, which batches share."""

    def _described(self, words: Lines) -> tuple[I64, F32]:
        flags = np.fromiter(map(_flags, words.strings()), np.int64, len(words))
        commonness = np.zeros(len(words), np.float32)
        if lexicon := self._lexicon:
            # Both of its languages are asked, since a model may be used the other way round.
            shares = np.maximum(
                *((lexicon.counts(words, own) - 1) / lexicon.token_counts[own] for own in (0, 1))
            )
            logs = np.log(np.maximum(shares, _COMMON_SHARES[0]))
            commonness[:] = np.interp(logs, np.log(_COMMON_SHARES), [0, 1])
        return flags, commonness

    def traits(self, side: Side) -> Traits:
        """Describe one side's tokens."""
        if side.vocabulary not in self._of_words:
            self._of_words[side.vocabulary] = self._described(side.vocabulary.lines)
        flags, commonness = self._of_words[side.vocabulary]
        return _traits(
            side.offsets, side.character_spans(), flags[side.tokens], commonness[side.tokens]
        )


def plain_traits(length: int) -> Traits:
    """Describe a sentence of which only the length is known. Token n stands at character n."""
    starts, zeros = np.arange(length, dtype=np.int32), np.zeros(length, np.int64)
    characters = np.column_stack([starts, starts + 1])
    return _traits(np.array([0, length]), characters, zeros, zeros.astype(np.float32))
