"""What an encoder adds to the score of a bead: how alike the meanings of its two sides are."""

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.sentences.beads import SHAPES
from fastalign1._kernels.sentences.evidence import MOST_JOINED, Ranges

_WEIGHT, _NEUTRAL_COSINE = 6.0, 0.25
"""A bead gains in proportion to how far its cosine lies above the neutral one."""
_ROWS_AT_ONCE = 32


def _runs_before(vectors: F32, start: int, stop: int) -> F32:
    """Return unit vectors, shaped (MOST_JOINED, places, size), of the runs that end at places."""
    sentences = np.arange(start, stop) - np.arange(1, MOST_JOINED + 1)[:, None]
    sums = vectors[np.maximum(sentences, 0)].cumsum(0)
    return np.asarray(sums / np.sqrt(np.square(sums).sum(2, keepdims=True) + 1e-12))


def add_likeness(vectors: list[F32], band: Ranges, scores: F32) -> None:
    """Add to the scores of one document's beads, which are shaped (nodes, SHAPES)."""
    for start in range(0, len(band.starts), _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, len(band.starts))
        columns = np.arange(band.starts[start], band.stops[stop - 1])
        is_node = (columns >= band.starts[start:stop, None]) & (
            columns < band.stops[start:stop, None]
        )
        sources = _runs_before(vectors[SOURCE], start, stop)
        targets = _runs_before(vectors[TARGET], columns[0], columns[-1] + 1)
        for index, (n, m) in enumerate(SHAPES):
            # Unlike a product of matrices, this adds in the same order on any number of threads.
            cosines = np.einsum("ak,bk->ab", sources[n - 1], targets[m - 1])[is_node]
            weight = _WEIGHT * np.sqrt((n + m) / 2)
            own_scores = scores[band.places[start] : band.places[stop]]
            own_scores[:, index] += weight * (cosines - _NEUTRAL_COSINE)
