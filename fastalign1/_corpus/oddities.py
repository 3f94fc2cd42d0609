"""Noticing text that is probably not meant to be read as it stands. Each check is a warning."""

import re

import numpy as np

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import is_unspaced_letter, odd_space_lines

_ODD_SPACE_WARNINGS = {
    "unicode": "{} with a Unicode space, such as a no-break space: it splits tokens here, but not"
    " in fast_align or with --split ascii",
    "ascii": "{} with a Unicode space, such as a no-break space: it is kept inside its token",
}
_MARKER = re.compile(r"<(?!unk>)([a-z][\w-]{0,20})(?:>|$)", re.IGNORECASE)
_SAMPLE_ROWS = 50
_LONGEST_USUAL_WORD = 3.5
"""Words in scripts without spaces average fewer characters than this."""


def note_oddities(corpus: Corpus, options: TextOptions, input_warnings: InputWarnings) -> None:
    """Check pairs that are split at ASCII whitespace only, and will next be split by `options`."""
    sides = [side for side in corpus.sides if not side.presplit]
    for side in sides:
        _note_markers(corpus, side, input_warnings)
    odd_rows = np.unique(np.concatenate([np.zeros(0, np.int64), *map(odd_space_lines, sides)]))
    input_warnings.add(corpus.origin, _ODD_SPACE_WARNINGS[options.split], odd_rows)
    sample = corpus[:_SAMPLE_ROWS]
    for index, name in enumerate(SIDE_NAMES):
        side = sample.sides[index]
        if side.presplit:
            continue
        if _is_numbered(side):
            message = f"the {name} lines start with a running number, which is read as a word"
            input_warnings.remark(corpus.origin, f"{message}: choose the text with --columns")
        if not options.tokenize and _lacks_spaces(side, sample.sides[1 - index]):
            message = (
                f"the {name} text has no spaces between its words, so phrases are read as words"
            )
            input_warnings.remark(corpus.origin, f"{message}: give --tokenize")


def _first_words(side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the sentences that are not empty, and the first word of each."""
    rows = np.flatnonzero(side.lengths)
    return rows, side.tokens[side.offsets[rows]]


def _note_markers(corpus: Corpus, side: Side, input_warnings: InputWarnings) -> None:
    """Note the sentences that start with a tag, such as <range> or <s snum=1>."""
    words = side.vocabulary.lines
    starts_with_bracket = words.text[words.bounds[:-1]] == ord("<")
    bracketed = np.flatnonzero(starts_with_bracket).tolist()
    if not any(_MARKER.match(words[word].decode()) for word in bracketed):
        return
    rows, first_words = _first_words(side)
    for word in np.unique(first_words[starts_with_bracket[first_words]])[:5].tolist():
        if match := _MARKER.match(words[word].decode()):
            marker = match[0] if match[0].endswith(">") else f"{match[0]} ...>"
            name = SIDE_NAMES[side is corpus.target]
            message = f"{{}} with the marker {marker} on the {name} side, which is read as a word"
            input_warnings.add(corpus.origin, message, rows[first_words == word])


def _is_numbered(side: Side) -> bool:
    """Tell whether the sentences start with consecutive numbers."""
    _, first_words = _first_words(side)
    numbers = [side.vocabulary.lines[word] for word in first_words.tolist()]
    if len(numbers) < 3 or not all(number.isdigit() and len(number) < 15 for number in numbers):
        return False
    return bool((np.diff([int(number) for number in numbers]) == 1).all())


def _lacks_spaces(side: Side, other_side: Side) -> bool:
    """Tell whether most tokens are in a script without spaces, and too long to be its words."""
    tokens = side.vocabulary.lines.take(side.tokens[:200].astype(np.int64)).strings()
    unspaced = [token for token in tokens if not token.isascii() and is_unspaced_letter(token[0])]
    if not tokens or len(unspaced) < len(tokens) / 2:
        return False
    mean_length = sum(map(len, unspaced)) / len(unspaced)
    has_far_fewer_tokens = 2 * len(side.tokens) <= len(other_side.tokens)
    return mean_length > 3 * _LONGEST_USUAL_WORD or (
        mean_length > _LONGEST_USUAL_WORD and has_far_fewer_tokens
    )
