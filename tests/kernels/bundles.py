"""Setting up the HMM's bundles by hand, and reading one pair's cells out of them."""

from types import SimpleNamespace

import numpy as np

from fastalign1._kernels.hmm.layout import cell_at, grid_of
from fastalign1._models.hmm.posteriors import Batch, CorpusPass


class DirtyPass(CorpusPass):
    """A pass whose matrices hold NaN until a stage writes them."""

    def buffer(self, name, size, dtype=np.float32, is_lazy=False):
        is_new = name not in vars(self._buffers)
        array = super().buffer(name, size, dtype, is_lazy)
        if is_new and name.endswith(("emissions", "posteriors", "means", "spare", "sweep", "taps")):
            array[:] = np.nan
        return array


def dirty_batch(shapes, jumps, counting):
    """Return a batch of pairs that have these lengths, but no words."""
    source, target = (
        SimpleNamespace(offsets=np.cumsum([0, *side])) for side in zip(*shapes, strict=True)
    )
    inputs = SimpleNamespace(source=source, target=target, smoothing=SimpleNamespace(tension=0))
    return Batch(DirtyPass(inputs, jumps), np.arange(len(shapes)), counting)


def one_bundle(corpus_pass, rows):
    """Return a batch of these rows, which must fit one bundle."""
    batch = Batch(DirtyPass(corpus_pass.inputs, corpus_pass.jumps), np.array(rows))
    assert len(batch.bundles.lengths) == 1
    return batch


def cells_of(batch, lane):
    """Return where a pair's cells lie in the matrices of the first bundle, as an (n, m) array."""
    i, j = np.indices(batch.bundles.lengths[0, :, lane])
    return cell_at(grid_of(batch.bundles, 0), i, j) + lane
