"""Moving links that exist between words and subwords."""

from fastalign1._base.checks import check_choice
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import SUBWORD_STYLES, Columns, SubwordStyle
from fastalign1._corpus.corpus import Corpus, blocks_of, compacted
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus, as_source
from fastalign1._links.links import LinkLists, Links, check_links_fit
from fastalign1._links.retokenize import from_pieces, to_pieces
from fastalign1._links.subword_marks import moved_by_marks
from fastalign1._pipeline.piece_links import PIECE_SPLITTING, check_some_matched, note_unmatched

_BLOCK_BYTES = 4e6


def moved_without_text(
    links: Links, pieces: Corpus, down: bool, style: str | None, links_path: str | None = None
) -> Links:
    """Move links `down` to subwords, or else up to words, by the marks on the pieces."""
    if style is not None:
        check_choice("style", style, SUBWORD_STYLES)
    moved = moved_by_marks(links, pieces, down, style, links_path)
    log.warning(
        "words are told from the marks on the pieces, which is wrong wherever the tokeniser"
        " changed the spaces: give --text to be sure"
    )
    return moved


def _marked_share(corpus: Corpus) -> float:
    """Return the share of the first source sentences that have SentencePiece's mark."""
    lines = corpus[:100].source.lines().strings()
    return sum("▁" in line for line in lines) / max(len(lines), 1)


def moved_by_text(
    links: Links,
    pieces: Corpus,
    text: Corpus,
    down: bool,
    links_path: str | None = None,
    strict: bool = False,
) -> Links:
    """Move links `down` from the tokens of `text` to its pieces, or else up, by characters."""
    if len(pieces) != len(text):
        cause = f"has {len(pieces)} lines, but the text has {len(text)}: they must be parallel"
        raise InputError(cause, pieces.origin.paths[0])
    if _marked_share(text) > 0.5 > _marked_share(pieces):
        cause = "is full of ▁, so it seems to be the pieces, and the pieces to be the text"
        raise InputError(cause, text.origin.paths[0])
    linked = text if down else pieces
    check_links_fit(links, linked.source.lengths, linked.target.lengths, links_path)
    move = to_pieces if down else from_pieces
    input_warnings, results, start, unmatched_count = InputWarnings(), [], 0, 0
    for block in blocks_of(pieces, _BLOCK_BYTES):
        rows = slice(start, start + len(block))
        moved, matched = move(links[rows], text[rows], compacted(block))
        note_unmatched(input_warnings, block.origin, matched, strict)
        results.append(moved)
        start, unmatched_count = rows.stop, unmatched_count + (~matched).sum()
    check_some_matched(unmatched_count, len(pieces), pieces.origin.paths[0])
    input_warnings.report()
    return Links.concatenate(results)


def _moved(
    links: LinkLists,
    pieces: AnyCorpus,
    text: AnyCorpus | None,
    down: bool,
    style: str | None,
    columns: Columns | None,
) -> Links:
    links = Links.from_lists(links)
    if text is None:
        return moved_without_text(links, as_corpus(pieces, columns=columns), down, style)
    piece_corpus = as_source(pieces, text_choices=PIECE_SPLITTING, columns=columns).read()
    text_corpus = as_corpus(text, links.text_options if down else None)
    return moved_by_text(links, piece_corpus, text_corpus, down)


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
    return _moved(links, pieces, text, True, style, columns)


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
    return _moved(links, pieces, text, False, style, columns)
