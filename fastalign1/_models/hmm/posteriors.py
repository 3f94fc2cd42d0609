"""Both directions' posteriors for runs of sentence pairs, in buffers that a thread reuses."""

import threading
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Array, Bool, offsets_of
from fastalign1._base.threads import Span, spans
from fastalign1._kernels.hmm.emission import Lookup, Smoothing, Words, fill_emissions
from fastalign1._kernels.hmm.forward_backward import Jumps, forward_backward, workspace_size
from fastalign1._kernels.hmm.soft_counts import transpose
from fastalign1._models.hmm.counts import SoftLinks
from fastalign1._models.hmm.parameters import RECIPE, Levels

_RUN_CELLS = 4e5


def smoothing(levels: Levels, flat: bool) -> Smoothing:
    """Return the recipe's settings for an HMM pass, or for a `flat` one without jumps."""
    return Smoothing(
        np.array(levels.back_off, np.float32),
        np.array(levels.spelling, np.float32),
        float(RECIPE.rare),
        float(RECIPE.least_likeness),
        float(RECIPE.flat_null_odds if flat else RECIPE.null_odds),
        1e12 if flat else float(RECIPE.null_prior),
        float(RECIPE.tension if flat else 0),
    )


def cell_counts(source_lengths: I64, target_lengths: I64) -> I64:
    """Return the size of each pair's padded matrix."""
    return (source_lengths + 7 & -8) * (target_lengths + 7 & -8)


def runs(cells: I64) -> list[Span]:
    """Cut pairs into runs whose matrices stay in the cache."""
    return spans(offsets_of(cells + 16), _RUN_CELLS)


class Posteriors(NamedTuple):
    """Pair k has matrices at cell_offsets[k], with a row for each token of one side."""

    forward: F32
    reverse: F32
    cell_offsets: I64
    source_lengths: I64
    target_lengths: I64
    likelihoods: F64
    """(direction, pair): ln of p(sentence | other sentence) / p(its words)."""


class Lattice:
    """What stays the same over a pass through a corpus."""

    def __init__(
        self,
        words: tuple[Words, Words],
        lookup: Lookup,
        jumps: tuple[Jumps, Jumps],
        settings: Smoothing,
        own: SoftLinks,
    ) -> None:
        self.words = words
        self._inputs = *words, lookup, settings
        self._jumps, self._own = jumps, own
        self._buffers = threading.local()

    def buffer(self, name: str, size: int, dtype: Any = np.float32) -> Array:
        """Return this thread's array of this name, with any content."""
        held: dict[str, Array] = vars(self._buffers)
        if name not in held or len(held[name]) < size:
            held[name] = np.empty(size + size // 4, dtype)
        return held[name][:size]

    def posteriors(
        self, sentences: I64, by_source: bool, learners: Bool, jump_counts: I64, measure: bool
    ) -> Posteriors:
        """Run both HMMs; the result has rows `by_source` or by target, until the next call.

        The jumps of the `learners` among the `sentences` are added to `jump_counts`.
        """
        ns, ms = (side.offsets[sentences + 1] - side.offsets[sentences] for side in self.words)
        cells = cell_counts(ns, ms)
        offsets, tokens = offsets_of(cells), (offsets_of(ms), offsets_of(ns))
        longest = int(max(ns.max(initial=0), ms.max(initial=0))) + 8
        matrices = [self.buffer(name, offsets[-1]) for name in ("forward", "reverse")]
        nulls = [np.empty(side[-1], np.float32) for side in tokens]
        classes = [np.empty(side[-1], np.int32) for side in tokens]
        fill_emissions(
            *(*self._inputs, sentences, *self._own, offsets),
            self.buffer("planes", 4 * cells.max(initial=0)).reshape(4, -1),
            np.empty((4, longest), np.float32),
            np.empty((2, longest), np.int32),
            np.zeros(256, np.uint32),
            *(*matrices, *nulls, *classes),
        )
        likelihoods = np.zeros((2, len(sentences) * measure))
        for k, (given, emitted) in enumerate(((ns, ms), (ms, ns))):
            work = self.buffer("work", int(np.max(workspace_size(given, emitted), initial=0)))
            inputs = matrices[k], offsets, given, tokens[k], nulls[k], classes[k], self._jumps[k]
            onto, after = jump_counts[k].reshape(2, -1)
            forward_backward(*inputs, learners, work, likelihoods[k], onto, after)
        turned, k = self.buffer("turned", offsets[-1]), int(not by_source)
        transpose(matrices[k], offsets, *((ms, ns) if by_source else (ns, ms)), turned)
        matrices[k] = turned
        return Posteriors(matrices[0], matrices[1], offsets, ns, ms, likelihoods)
