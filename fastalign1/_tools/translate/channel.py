"""For each input word, the output words that may have produced it."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices
from fastalign1._kernels.exp_log import logarithms
from fastalign1._models.translation_table import TranslationTable

_LEAST_SHARE = 0.01


class Channel(NamedTuple):
    """Input word f has the options starts[f]..starts[f + 1]; the last word is the unknown one."""

    starts: I64
    words: I32
    """An output word, likeliest first; -1 is the null word."""
    costs: F64
    """ln p(f | e)"""


def channel_of(table: TranslationTable, options: int) -> Channel:
    """Keep, for each emitted word, the given words that most often produced it."""
    table.verify(None, None)
    null = len(table.totals) - 1
    lengths = np.diff(table.rows)
    sums = np.zeros(len(lengths))
    sums[lengths > 0] = np.add.reduceat(table.values, table.rows[:-1][lengths > 0])
    kept = np.flatnonzero(table.values > np.repeat(_LEAST_SHARE * sums, lengths))
    rows = np.searchsorted(table.rows, kept, "right") - 1
    kept = kept[np.lexsort((-table.values[kept], rows))]
    counts = np.bincount(rows, minlength=len(lengths) + 1)
    kept = kept[run_indices(offsets_of(counts)[:-1], np.minimum(counts, options))]
    words = table.columns[kept]
    costs = logarithms(table.values[kept] / table.totals[words])
    words = np.where(words == null, -1, words).astype(np.int32)
    return Channel(offsets_of(np.minimum(counts, options)), words, costs)
