"""Moving existing links from words to subwords, or from subwords to words."""

from collections.abc import Iterable, Iterator
from itertools import starmap
from typing import NamedTuple

from fastalign1._base.arrays import Bool
from fastalign1._base.checks import check_choice
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import SUBWORD_STYLES, Columns, SubwordStyle
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, compacted
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus, as_source
from fastalign1._links.links import LinkLists, Links
from fastalign1._links.range_checks import check_links_fit
from fastalign1._links.retokenize import from_pieces, to_pieces
from fastalign1._links.subword_marks import MarkedWords
from fastalign1._pipeline.piece_links import PIECE_SPLITTING, UnmatchedPieces

_BLOCK_BYTES = 1e6


class PiecesAndText(NamedTuple):
    """The same sentence pairs, split into subwords and as they were written."""

    pieces: Corpus
    text: Corpus


def moved_without_text(
    parts: Iterable[tuple[Corpus, Links]],
    onto_pieces: bool,
    style: str | None,
    links_path: str | None,
) -> Iterator[Links]:
    """Move each part's links to its pieces, or else to words, by the marks on the pieces."""
    if style is not None:
        check_choice("style", style, SUBWORD_STYLES)
    yield from starmap(MarkedWords(onto_pieces, style, links_path).moved, parts)
    log.warning(
        "words are told from the marks on the pieces, which is wrong wherever the tokeniser"
        " changed the spaces: give --text to be sure"
    )


def _marked_share(corpus: Corpus) -> float:
    """Return the share of the first source sentences that have SentencePiece's mark."""
    lines = corpus[:100].source.lines().strings()
    return sum("▁" in line for line in lines) / max(len(lines), 1)


def _check_not_mixed_up(first: PiecesAndText) -> None:
    if _marked_share(first.text) > 0.5 > _marked_share(first.pieces):
        cause = "is full of ▁, so it seems to be the pieces, and the pieces to be the text"
        raise InputError(cause, first.text.origin.paths[0])


def side_by_side(
    piece_parts: Iterator[Corpus], text_parts: Iterator[Corpus], pieces_path: str | None
) -> Iterator[PiecesAndText]:
    """Yield the same pairs of the pieces and of the text, and refuse unequal numbers of them."""
    pieces, text = next(piece_parts, None), next(text_parts, None)
    done = 0
    while pieces is not None and text is not None:
        count = min(len(pieces), len(text))
        same_pairs = PiecesAndText(pieces[:count], text[:count])
        pieces = pieces[count:] if count < len(pieces) else next(piece_parts, None)
        text = text[count:] if count < len(text) else next(text_parts, None)
        # If only one of the two has ended, the error below comes in place of these pairs.
        if (pieces is None) == (text is None):
            if not done:
                _check_not_mixed_up(same_pairs)
            yield same_pairs
        done += count
    piece_count = done + len(pieces or ()) + sum(map(len, piece_parts))
    text_count = done + len(text or ()) + sum(map(len, text_parts))
    if piece_count != text_count:
        cause = f"has {piece_count} lines, but the text has {text_count}: they must be parallel"
        raise InputError(cause, pieces_path)


def _blocks(parts: Iterable[tuple[PiecesAndText, Links]]) -> Iterator[tuple[PiecesAndText, Links]]:
    for (pieces, text), links in parts:
        start = 0
        for block in blocks_of(pieces, _BLOCK_BYTES):
            rows = slice(start, start + len(block))
            yield PiecesAndText(block, text[rows]), links[rows]
            start = rows.stop


def moved_by_text(
    parts: Iterable[tuple[PiecesAndText, Links]], onto_pieces: bool, strict: bool, threads: int
) -> Iterator[Links]:
    """Move each part's links from the text's tokens to its pieces, or else the other way.

    The two are matched by their characters. The links must have been checked to fit.
    """

    def move(block: tuple[PiecesAndText, Links]) -> tuple[Links, Bool, Origin]:
        (pieces, text), links = block
        moved, matched = (to_pieces if onto_pieces else from_pieces)(links, text, compacted(pieces))
        return moved, matched, pieces.origin

    unmatched = UnmatchedPieces(strict)
    path = None
    for moved, matched, origin in in_order(move, _blocks(parts), threads):
        unmatched.add(origin, matched)
        path = path or origin.paths[0]
        yield moved
    unmatched.report(path)


def _moved(
    links: LinkLists,
    pieces: AnyCorpus,
    *,
    onto_pieces: bool,
    text: AnyCorpus | None,
    style: str | None,
    columns: Columns | None,
) -> Links:
    links = Links.from_lists(links)
    if text is None:
        parts = [(as_corpus(pieces, columns=columns), links)]
        return Links.concatenate(list(moved_without_text(parts, onto_pieces, style, None)))
    piece_corpus = as_source(pieces, text_choices=PIECE_SPLITTING, columns=columns).read()
    text_corpus = as_corpus(text, links.text_options if onto_pieces else None)
    (both,) = side_by_side(iter([piece_corpus]), iter([text_corpus]), piece_corpus.origin.paths[0])
    linked = text_corpus if onto_pieces else piece_corpus
    check_links_fit(links, linked.source.lengths, linked.target.lengths, None)
    moved = moved_by_text([(both, links)], onto_pieces, strict=False, threads=1)
    return Links.concatenate(list(moved))


def to_subwords(
    links: LinkLists,
    pieces: AnyCorpus,
    *,
    text: AnyCorpus | None = None,
    style: SubwordStyle | None = None,
    columns: Columns | None = None,
) -> Links:
    """Turn links between words into links from every piece of a word to every piece of its partner.

    Args:
        links: Each pair's links between words.
        pieces: The same pairs, split into subwords.
        text: The pairs whose words the links count. Pieces are then matched to words by their
            characters, and a pair that does not match gets no links and a warning. Without it,
            words are told from the marks on the pieces, which is less safe.
        style: Without `text`, how the pieces are marked. By default the commonest mark decides.
        columns: The source's and the target's column, if `pieces` is a table.

    Example:
        >>> to_subwords([[(0, 0)]], [("hou@@ se", "maison")], text=[("house", "maison")])[0]
        [(0, 0), (1, 0)]
    """
    return _moved(links, pieces, onto_pieces=True, text=text, style=style, columns=columns)


def to_words(
    links: LinkLists,
    pieces: AnyCorpus,
    *,
    text: AnyCorpus | None = None,
    style: SubwordStyle | None = None,
    columns: Columns | None = None,
) -> Links:
    """Turn links between subwords into links between words. Two words link if any pieces do.

    Args:
        links: Each pair's links between subwords.
        pieces, text, style, columns: As for `to_subwords`.

    Example:
        >>> to_words([[(1, 0)]], [("hou@@ se", "maison")], text=[("house", "maison")])[0]
        [(0, 0)]
    """
    return _moved(links, pieces, onto_pieces=False, text=text, style=style, columns=columns)
