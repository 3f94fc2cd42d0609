"""Splitting what whitespace has parted into words and punctuation, in any script.

This works on a side's vocabulary, and so only once for each word. `atoms` says what stays whole.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, lru_cache

import numpy as np

from fastalign1._base.options import TextOptions
from fastalign1._corpus.atoms import CODE_TOKEN, word_pattern
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary

_IN_ICU_DICTIONARIES = re.compile(
    "CJK|HIRAGANA|(HALFWIDTH )?KATAKANA|IDEOGRAPHIC|THAI|LAO|KHMER|MYANMAR"
)
"""How Unicode's names begin for the letters of the scripts whose words ICU can find."""
_UNSPACED = re.compile(f"{_IN_ICU_DICTIONARIES.pattern}|BOPOMOFO|YI |(NEW )?TAI |JAVANESE|BALINESE")
"""The same for all scripts that are written without spaces. The others are cut into characters."""
PERHAPS_UNSPACED = re.compile("[^\\x00-\u0dff\u1e00-\u2bff]")
"""A quick first test. The scripts before Thai, further Latin and Greek, and symbols all fail it."""


_ZERO_WIDTH_SPACE = "\u200b"
_IDEOGRAPHS = "\u4e00-\u9fff"
_IDEOGRAPH = re.compile(f"[{_IDEOGRAPHS}]")


_PARTED_BY_ZERO_WIDTH_SPACE = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]")
"""The letters of Thai, Lao, Myanmar and Khmer."""


def is_unspaced_letter(character: str) -> bool:
    """Tell whether a character is a letter of a script that is written without spaces."""
    is_letter = unicodedata.category(character)[0] == "L"
    return is_letter and bool(_UNSPACED.match(unicodedata.name(character, "")))


@lru_cache(maxsize=20_000)
def takes_no_space(character: str) -> bool:
    """Tell whether a character, which may be empty, is such a letter or a mark of such a script."""
    is_mark = "\u3000" <= character <= "\u9fff" or "\uff00" <= character <= "\uffef"
    return bool(character) and (is_mark or is_unspaced_letter(character))


def _letters_for_icu(characters: Iterable[str]) -> str:
    letters = filter(is_unspaced_letter, characters)
    return "".join(one for one in letters if _IN_ICU_DICTIONARIES.match(unicodedata.name(one)))


def has_unspaced_words(vocabulary: Vocabulary) -> bool:
    """Tell whether any word is in a script whose words ICU finds."""
    return bool(_letters_for_icu(set(vocabulary.lines.data.decode())))


def _token_finder(pattern: str, icu_letters: str, marks: str) -> Callable[[str], list[str]]:
    """Return what finds the matches of `pattern`, and ICU's words in runs of `icu_letters`."""
    if not icu_letters:
        return re.compile(pattern).findall
    from icu4py.breakers import WordBreaker

    find = re.compile(f"([{icu_letters}][{icu_letters}{marks}]*)|({pattern})").findall
    words_of = cache(lambda run: list(WordBreaker(run, "")))
    return lambda token: [
        word for run, other in find(token) for word in (words_of(run) if run else [other])
    ]


def _kind(character: str) -> str:
    """Return l(etter or digit), m(ark), p(unctuation) or s(ymbol, or letter that stands alone)."""
    category = unicodedata.category(character)
    if (
        category[0] == "M"
        or character in "\u200c\u200d\xad"
        or 0x1F3FB <= ord(character) <= 0x1F3FF
    ):
        return "m"
    if category[0] == "P":
        return "p"
    return "s" if category[0] == "S" or is_unspaced_letter(character) else "l"


def splitter(characters: set[str], options: TextOptions) -> Callable[[str], list[str]]:
    """Return a function that splits words made of these `characters`."""
    groups = {kind: "\n" for kind in "lmps"}  # No word holds one, and no class may be empty.
    # As a range, these keep the pattern the same from one sentence to the next, so it is cached.
    ideographs = set(filter(_IDEOGRAPH.match, characters))
    characters, ideograph_range = characters - ideographs, _IDEOGRAPHS if ideographs else ""
    groups["s"] += ideograph_range
    for character in sorted(characters):
        is_space = options.split == "unicode" and character.isspace()
        if not is_space and character != _ZERO_WIDTH_SPACE:
            groups[_kind(character)] += re.escape(character)
    letter, mark, punctuation, symbol = groups.values()
    if options.strip_punctuation:
        word, alone = f"[{letter}{mark}]+", symbol
    else:
        word, alone = rf"[{letter}{mark}]+(?:(?<=\d)[.,]\d[{letter}{mark}]*)*", symbol + punctuation
    if not options.tokenize:
        return re.compile(f"[{letter}{mark}{alone}]+").findall
    if options.finds_words and not options.strip_punctuation:
        word = f"{CODE_TOKEN}|{word_pattern(f'[{letter}{mark}]', word)}"
    any_token = f"{word}|[{alone}][{mark}]*"
    icu_letters = (
        ideograph_range + _letters_for_icu(sorted(characters)) if options.finds_words else ""
    )
    split = _token_finder(any_token, icu_letters, mark)
    if _ZERO_WIDTH_SPACE not in characters:
        return split
    # Where the writer has parted the words of such a script, they are kept whole.
    parted = "\n" + "".join(
        filter(_PARTED_BY_ZERO_WIDTH_SPACE.match, filter(str.isalpha, characters))
    )
    any_token = f"[{parted}][{parted}{mark}]*|{any_token}"
    icu_letters = _PARTED_BY_ZERO_WIDTH_SPACE.sub("", icu_letters)
    split_parted = _token_finder(any_token, icu_letters, mark)
    return lambda token: (split_parted if _ZERO_WIDTH_SPACE in token else split)(token)


def tokenized(side: Side, options: TextOptions) -> Side:
    """Return `side` with its tokens split as `options` say."""
    if options.splits_words:
        split = splitter(set(side.vocabulary.lines.data.decode()) - {"\n"}, options)
    elif options.split == "unicode" and side.vocabulary.has_odd_spaces:
        split = str.split
    else:
        return side
    words = side.vocabulary.words
    # Most words are nothing but letters, and the pattern is slow to find that out.
    pieces = [[word] if word.isascii() and word.isalpha() else split(word) for word in words]
    if side.text is not None and len(side.text.rows) < len(side):
        is_changed = [run != [word] for run, word in zip(pieces, words, strict=True)]
        side = side.with_lines_kept(side.sentences_with(np.array(is_changed, np.bool_)))
    counts = np.array([len(run) for run in pieces], np.int64)
    return side.rewritten(Lines.of(piece for run in pieces for piece in run), counts)
