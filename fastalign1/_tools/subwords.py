"""Moving links between words and subwords, for a Python program."""

from dataclasses import replace

from fastalign1._base.options import Columns, SubwordStyle
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus
from fastalign1._links.links import LinkLists, Links
from fastalign1._links.retokenize import moved_links


def _moved(
    links: LinkLists, pieces: AnyCorpus, down: bool, style: str | None, columns: Columns | None
) -> Links:
    moved = moved_links(
        as_corpus(pieces, columns=columns), Links.from_lists(links), down, style, None
    )
    return replace(moved, text_options=None)


def to_subwords(
    links: LinkLists,
    pieces: AnyCorpus,
    *,
    style: SubwordStyle | None = None,
    columns: Columns | None = None,
) -> Links:
    """Turn links between words into links from every piece of a word to every piece of its partner.

    Args:
        links: Each pair's links between words.
        pieces: The same pairs, split into subwords.
        style: How the pieces are marked. By default, the most frequent mark decides.
        columns: The source's and the target's column, if `pieces` is a table.

    Example:
        >>> to_subwords([[(0, 0)]], [("hou@@ se", "maison")])[0]
        [(0, 0), (1, 0)]
    """
    return _moved(links, pieces, True, style, columns)


def to_words(
    links: LinkLists,
    pieces: AnyCorpus,
    *,
    style: SubwordStyle | None = None,
    columns: Columns | None = None,
) -> Links:
    """Turn links between subwords into links between words. Two words link if any pieces do.

    Args:
        links: Each pair's links between subwords.
        pieces, style, columns: As for `to_subwords`.

    Example:
        >>> to_words([[(1, 0)]], [("hou@@ se", "maison")])[0]
        [(0, 0)]
    """
    return _moved(links, pieces, False, style, columns)
