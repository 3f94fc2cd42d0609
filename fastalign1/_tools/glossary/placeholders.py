"""Finding the tokens that belong to placeholders, such as %s and {name}."""

import re

import numpy as np

from fastalign1._base.arrays import I64, Bool
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side

_PLACEHOLDER = re.compile(
    r"""
      %% [sd]?
      # printf and strftime, with Python's names. After a digit, the sign means per cent.
    | (?<!\d) (?: % (?: \d+\$ | \(\w+\) )? [-+\#'_^]* (?: \d+ | \*(?:\d+\$)? )?
                  (?: \. (?: \d+ | \*(?:\d+\$)? )? )?
                  (?: (?: hh | ll | [hlLqjzt] )? [A-Za-z@] | <PRI\w+> )
                | % \d+ )+
    | [$%]? \{\{ [^{}]* \}\}
    | [$%]? \{ [\w.\[\]]* (?: [!:][^{}\s]* )? \}
    | \$ [A-Za-z_]\w*
    """,
    re.VERBOSE | re.ASCII,
)


def _lines_with_signs(lines: Lines) -> I64:
    """Return the lines that hold a character with which a placeholder may start."""
    text = lines.text[lines.bounds[0] : lines.bounds[-1]]
    places = np.flatnonzero((text == ord("%")) | (text == ord("{")) | (text == ord("$")))
    return np.unique(np.searchsorted(lines.bounds, places + lines.bounds[0], "right") - 1)


def placeholder_tokens(side: Side) -> Bool:
    """Tell which tokens share a character with a placeholder in the user's line."""
    has_sign = np.zeros(len(side.vocabulary), np.bool_)
    has_sign[_lines_with_signs(side.vocabulary.lines)] = True
    rows = side.sentences_with(has_sign)
    if side.text is not None:  # The signs may have been stripped from the tokens.
        rows = np.union1d(rows, side.text.rows[_lines_with_signs(side.text.lines)])
    chosen = side.take(rows)
    found = [
        (index, *match.span())
        for index, line in enumerate(chosen.lines().strings())
        for match in _PLACEHOLDER.finditer(line)
    ]
    is_inside = np.zeros(len(side.tokens), np.bool_)
    if not found:
        return is_inside
    # With the sentence in the high bits, places rise through all sentences.
    sentences, starts, stops = np.array(found, np.int64).T
    sentence_of_token = np.repeat(np.arange(len(rows)), chosen.lengths)
    token_starts, token_stops = (sentence_of_token << 32) | chosen.character_spans().T
    begun = np.searchsorted(sentences << 32 | starts, token_stops)
    ended = np.searchsorted(sentences << 32 | stops, token_starts, "right")
    inside = np.flatnonzero(begun > ended)
    is_inside[inside + (side.offsets[rows] - chosen.offsets[:-1])[sentence_of_token[inside]]] = True
    return is_inside
