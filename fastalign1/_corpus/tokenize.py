"""Splitting whitespace tokens further. It works on the vocabulary, so once for each word."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.options import TextOptions
from fastalign1._corpus.encode import SideBuilder, encode_block
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import ODD_SPACE
from fastalign1._corpus.written_lines import WrittenLines

# How Unicode's names begin for the letters of scripts that are written without spaces.
_UNSPACED = re.compile(
    "CJK|HIRAGANA|(HALFWIDTH )?KATAKANA|IDEOGRAPHIC|BOPOMOFO|YI |THAI|LAO|KHMER|MYANMAR"
    "|(NEW )?TAI |JAVANESE|BALINESE"
)
_ZERO_WIDTH_SPACE = "\u200b"
_PARTED_BY_ZERO_WIDTH_SPACE = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]")
"""The letters of Thai, Lao, Myanmar and Khmer."""


def odd_space_lines(side: Side) -> I64:
    """Return the sentences in which a token holds a Unicode space."""
    if not side.vocabulary.has_odd_spaces:
        return np.zeros(0, np.int64)
    return side.sentences_with(np.array([bool(ODD_SPACE.search(w)) for w in side.vocabulary.words]))


def is_unspaced_letter(character: str) -> bool:
    """Tell whether a character is a letter of a script that is written without spaces."""
    is_letter = unicodedata.category(character)[0] == "L"
    return is_letter and bool(_UNSPACED.match(unicodedata.name(character, "")))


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


def _splitter(characters: set[str], options: TextOptions) -> Callable[[str], list[str]]:
    """Return a function that splits words made of these `characters`."""
    groups = {kind: "\n" for kind in "lmps"}  # No word holds one, and no class may be empty.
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
    into_letters = re.compile(f"{word}|[{alone}][{mark}]*").findall
    if _ZERO_WIDTH_SPACE not in characters:
        return into_letters
    # Where the writer has parted the words of such a script, they are kept whole.
    parted = "\n" + "".join(
        filter(_PARTED_BY_ZERO_WIDTH_SPACE.match, filter(str.isalpha, characters))
    )
    into_words = re.compile(f"[{parted}][{parted}{mark}]*|{word}|[{alone}][{mark}]*").findall
    return lambda token: (into_words if _ZERO_WIDTH_SPACE in token else into_letters)(token)


def side_of_lines(
    lines: Lines, options: TextOptions, path: str | None = None, line: int = 1
) -> Side:
    """Encode a block of lines, the first of which is `line` of `path`."""
    builder = SideBuilder(keep_text=True)
    builder.add(encode_block(lines, path, line, WrittenLines.of_all(lines)))
    return tokenized(builder.finish(1), options)


def tokenized(side: Side, options: TextOptions) -> Side:
    """Return `side` with its tokens split as `options` say."""
    if options.tokenize or options.strip_punctuation:
        split = _splitter(set(side.vocabulary.lines.data.decode()) - {"\n"}, options)
    elif options.split == "unicode" and side.vocabulary.has_odd_spaces:
        split = str.split
    else:
        return side
    words = side.vocabulary.words
    pieces = [split(word) for word in words]
    if side.text is not None and len(side.text.rows) < len(side):
        is_changed = [run != [word] for run, word in zip(pieces, words, strict=True)]
        side = side.with_lines_kept(side.sentences_with(np.array(is_changed, np.bool_)))
    counts = np.array([len(run) for run in pieces], np.int64)
    return side.rewritten(Lines.of(piece for run in pieces for piece in run), counts)
