"""Lexical tables for Moses and Marian, counted from links."""

from typing import BinaryIO

import numpy as np

from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.direction import Direction
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import Columns
from fastalign1._base.suffixes import format_of_output
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus
from fastalign1._formats.tables.translation_table import with_null
from fastalign1._links.batching import batches_of
from fastalign1._links.link_counts import LinkCounts, count_links, total_counts
from fastalign1._links.links import LinkLists, Links

_ROWS_AT_ONCE = 200_000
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
    for start in range(0, len(order), _ROWS_AT_ONCE):
        rows = order[start : start + _ROWS_AT_ONCE]
        lines = glued(
            words_of(emitted_words, emitted[rows]),
            " ",
            words_of(given_words, given[rows]),
            " ",
            fixed(probabilities[rows], _DECIMALS),
        )
        file.write(text_of(lines))


def write_lexical_table(
    corpus: AnyCorpus,
    links: LinkLists,
    path: PathLike,
    *,
    reverse: bool = False,
    columns: Columns | None = None,
) -> None:
    """Write p(target | source) as counted from links: Marian's lex.s2t, which is Moses' lex.f2e.

    Args:
        corpus: The sentence pairs.
        links: Each pair's (source, target) positions.
        path: The file to write.
        reverse: Whether to write p(source | target) instead, which is lex.t2s and lex.e2f.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> write_lexical_table([("house", "maison")], [[(0, 0)]], "lex.s2t")
        >>> Path("lex.s2t").read_text().split()
        ['maison', 'house', '1.0000000']
    """
    links = Links.from_lists(links)
    pairs = as_corpus(corpus, links.text_options, columns=columns)
    format_of_output(path)
    check_distinct([path], pairs.origin.files)
    link_counts = total_counts(map(count_links, batches_of(pairs, links)))
    with open_output(path) as file:
        write_lexical(file, link_counts, Direction.from_flag(reverse))
