"""Joining and cutting batches of aligned pairs, for work that suits another size."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastalign1._base.threads import spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._links.links import AlignedBatch, Links


def token_count(corpus: Corpus) -> int:
    """Return the number of tokens on both sides, with one more for the end of each sentence."""
    return sum(len(side.tokens) + len(side) for side in corpus.sides)


def _joined(batches: list[AlignedBatch]) -> AlignedBatch:
    likelihoods = [batch.likelihoods for batch in batches if batch.likelihoods is not None]
    parts = [batch.score_parts for batch in batches if batch.score_parts is not None]
    return AlignedBatch(
        Corpus.concatenate([batch.corpus for batch in batches]),
        Links.concatenate([batch.links for batch in batches]),
        np.concatenate(likelihoods) if likelihoods else None,
        np.concatenate(parts) if parts else None,
    )


def joined_batches(batches: Iterable[AlignedBatch], tokens: int) -> Iterator[AlignedBatch]:
    """Join consecutive batches that share a vocabulary, until they hold `tokens` tokens."""
    waiting: list[AlignedBatch] = []
    for batch in batches:
        if waiting and batch.corpus.source.vocabulary is not waiting[0].corpus.source.vocabulary:
            yield _joined(waiting)
            waiting = []
        waiting.append(batch)
        if sum(token_count(held.corpus) for held in waiting) >= tokens:
            yield _joined(waiting)
            waiting = []
    if waiting:
        yield _joined(waiting)


def cut_batch(corpus: Corpus, links: Links, tokens: int) -> Iterator[AlignedBatch]:
    """Yield the pairs with their links, in batches that each hold about `tokens` tokens."""
    work = corpus.source.offsets + corpus.target.offsets + 2 * np.arange(len(corpus) + 1)
    for start, stop in spans(work, tokens):
        yield AlignedBatch(corpus[start:stop], links[start:stop])
