"""Moving existing links from words to subwords, or from subwords to words."""

from collections.abc import Iterator
from dataclasses import replace

from fastalign1._base.arrays import Bool
from fastalign1._base.errors import InputError
from fastalign1._base.in_step import Input, in_step
from fastalign1._base.log import log
from fastalign1._base.options import Columns, CorpusFiles, SubwordStyle
from fastalign1._base.threads import in_order, thread_count
from fastalign1._base.tool_options import SubwordOptions
from fastalign1._corpus.corpus import Corpus, Origin, compacted
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.reading import with_given_links
from fastalign1._links.links import LinkLists, Links
from fastalign1._links.retokenize import MarkedWords, from_pieces, to_pieces
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.linking import (
    PART_BYTES,
    UnmatchedPieces,
    as_follower,
    is_blank_batch,
    piece_parts,
)
from fastalign1._pipeline.outputs import paths_of

_BLOCK_BYTES = 1e6


def _marked_share(corpus: Corpus) -> float:
    """Return the share of the first source sentences that have SentencePiece's mark."""
    lines = corpus[:100].source.lines().strings()
    return sum("▁" in line for line in lines) / max(len(lines), 1)


def _moved_without_text(options: SubwordOptions) -> Iterator[Links]:
    """Move the links to the pieces, or else to words, by the marks on the pieces."""
    job, onto_pieces = Job(options), options.to == "subwords"
    words = MarkedWords(onto_pieces, options.style, next(iter(paths_of(options.links)), None))
    parts = job.source.parts(job.request._replace(part_bytes=PART_BYTES))
    # The links are checked once the words have been told from the marks.
    for batch in with_given_links(parts, job.options.links, must_fit=False):
        yield words.moved(batch.corpus, batch.links)
    log.warning(
        "words are told from the marks on the pieces, which is wrong wherever the tokeniser"
        " changed the spaces: give --text to be sure"
    )


def _moved_by_text(options: SubwordOptions) -> Iterator[Links]:
    """Move the links between the text's tokens and its pieces, which share its characters."""
    # The options for reading are about the text, but for the columns of a table of pieces.
    is_table = not isinstance(options.corpus, CorpusFiles)
    job = Job(replace(options, corpus=options.text, columns=None if is_table else options.columns))
    texts = job.source.parts(job.request._replace(part_bytes=_BLOCK_BYTES))
    pieces = piece_parts(options.corpus, options, options.columns if is_table else None)
    path, onto_pieces = next(iter(paths_of(options.corpus)), None), options.to == "subwords"
    links = job.options.links
    if onto_pieces:
        text_batches = Input(with_given_links(texts, links), is_blank_batch)
        triples = (
            (batch.links, batch.corpus, own)
            for batch, own in in_step(text_batches, as_follower(pieces, path))
        )
    else:
        piece_batches = Input(with_given_links(pieces, links), is_blank_batch)
        text_path = next(iter(paths_of(options.text)), None)
        triples = (
            (batch.links, own, batch.corpus)
            for batch, own in in_step(piece_batches, as_follower(texts, text_path))
        )

    def move(triple: tuple[Links, Corpus, Corpus]) -> tuple[Links, Bool, Origin]:
        links, text, pieces = triple
        if text.origin.line == 1 and _marked_share(text) > 0.5 > _marked_share(pieces):
            cause = "is full of ▁, so it seems to be the pieces, and the pieces to be the text"
            raise InputError(cause, text.origin.paths[0])
        moved, matched = (to_pieces if onto_pieces else from_pieces)(links, text, compacted(pieces))
        return moved, matched, pieces.origin

    unmatched = UnmatchedPieces(options.strict)
    for moved, matched, origin in in_order(move, triples, thread_count(options.threads)):
        unmatched.add(origin, matched)
        yield moved
    unmatched.report(path)


def moved_by_options(options: SubwordOptions) -> Iterator[Links]:
    """Yield the moved links of one part of the corpus after another."""
    return _moved_without_text(options) if options.text is None else _moved_by_text(options)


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
    options = SubwordOptions.of(locals() | {"corpus": pieces, "pieces": None})
    return Links.concatenate(list(moved_by_options(options)))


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
    # How the pieces were split says nothing of how to split the text.
    links = replace(Links.from_lists(links), text_options=None)
    options = SubwordOptions.of(locals() | {"corpus": pieces, "pieces": None, "to": "words"})
    return Links.concatenate(list(moved_by_options(options)))
