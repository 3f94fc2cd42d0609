"""Splitting a corpus into other tokens than it has, by going back to the user's lines."""

from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import side_of_lines, tokenized


def require_text(corpus: Corpus) -> None:
    """Refuse a corpus whose tokens cannot be found in the user's lines, since those are gone."""
    if any(side.text is None for side in corpus.sides):
        raise InputError(
            "does not hold the lines as they were written, so positions in them cannot be known:"
            " use the text, or encode it again",
            corpus.origin.paths[0],
        )


def resplit(corpus: Corpus, options: TextOptions) -> Corpus:
    """Return the corpus as `options` split it. The user's lists of tokens stay as they are."""
    if options == corpus.text_options:
        return corpus
    only_finer = corpus.text_options.or_finer(options) == options
    if not only_finer:
        require_text(corpus)

    def split(side: Side) -> Side:
        if side.presplit:
            return side
        return tokenized(side, options) if only_finer else side_of_lines(side.lines(), options)

    return Corpus(split(corpus.source), split(corpus.target), options, corpus.origin)
