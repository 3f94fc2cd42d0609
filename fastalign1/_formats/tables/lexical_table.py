"""Lexical tables for Moses and Marian, counted from links."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.input_stream import PathLike
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.arrow_strings import fixed, glued, text_of, words_of
from fastalign1._formats.links.writers import with_text
from fastalign1._formats.tables.translation_table import with_null
from fastalign1._links.link_counts import LinkCounter, LinkCounts, tally
from fastalign1._links.links import Links

_ROWS = 200_000


def write_lexical(file: BinaryIO, found: LinkCounts, reverse: bool) -> None:
    """Write `target source p(target|source)` lines, or the `reverse`."""
    names = [with_null(words) for words in found.words]
    ids = [own % len(words) for own, words in zip(found[1:3], names, strict=True)]
    given, emitted = ids[reverse], ids[not reverse]
    probabilities = found.counts / np.bincount(given, found.counts)[given]
    order = np.lexsort((emitted, given))
    for start in range(0, len(order), _ROWS):
        rows = order[start : start + _ROWS]
        words = words_of(names[not reverse], emitted[rows]), words_of(names[reverse], given[rows])
        file.write(text_of(glued(words[0], " ", words[1], " ", fixed(probabilities[rows], 7))))


def write_lexical_table(
    corpus: Corpus,
    links: Iterable[Iterable[tuple[int, int]]],
    path: PathLike,
    *,
    reverse: bool = False,
) -> None:
    """Write Marian's lex.s2t, which is Moses' lex.f2e; or with `reverse`, lex.t2s and lex.e2f."""
    check_distinct([path], filter(None, corpus.origin.paths))
    tallies = LinkCounter()
    for aligned in with_text(corpus, Links.from_lists(links)):
        tallies.add(tally(aligned))
    with open_output(path) as file:
        write_lexical(file, tallies.total(), reverse)
