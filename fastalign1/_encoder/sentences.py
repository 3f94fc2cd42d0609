"""A pretrained encoder's vectors for whole sentences, by which two documents are compared."""

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._corpus.side import Side
from fastalign1._encoder.transformer import Encoder

_SENTENCES_AT_ONCE = 2000


def sentence_vectors(encoder: Encoder, side: Side, threads: int) -> F32:
    """Return a vector for each sentence, such that those of several add up to theirs together."""
    vectors = np.zeros((len(side), encoder.vector_size), np.float32)
    rows = np.flatnonzero(side.lengths)
    for start in range(0, len(rows), _SENTENCES_AT_ONCE):
        own = rows[start : start + _SENTENCES_AT_ONCE]
        vectors[own] = encoder.sums([tuple(side.sentence(row)) for row in own], threads)
    return vectors
