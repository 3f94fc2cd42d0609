"""Lexical tables for Moses and Marian, counted from links."""

from typing import BinaryIO

import numpy as np

from fastalign1._base.direction import Direction
from fastalign1._formats.tables.translation_table import with_null
from fastalign1._links.link_counts import LinkCounts

_LEXICAL_ROWS_AT_ONCE = 200_000
_DECIMALS = 7


def write_lexical(file: BinaryIO, link_counts: LinkCounts, direction: Direction) -> None:
    """Write `emitted given p(emitted | given)` lines."""
    from fastalign1._formats.arrow_strings import fixed, glued, text_of, words_of

    ids = link_counts.source, link_counts.target
    given_words = with_null(link_counts.words[direction.given_side])
    emitted_words = with_null(link_counts.words[direction.emitted_side])
    # The remainder turns -1, which stands for no link, into the id of the null word.
    given = ids[direction.given_side] % len(given_words)
    emitted = ids[direction.emitted_side] % len(emitted_words)
    probabilities = link_counts.counts / np.bincount(given, link_counts.counts)[given]
    order = np.lexsort((emitted, given))
    for start in range(0, len(order), _LEXICAL_ROWS_AT_ONCE):
        rows = order[start : start + _LEXICAL_ROWS_AT_ONCE]
        lines = glued(
            words_of(emitted_words, emitted[rows]),
            " ",
            words_of(given_words, given[rows]),
            " ",
            fixed(probabilities[rows], _DECIMALS),
        )
        file.write(text_of(lines))
