"""For each input word, the output words that may have produced it."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, offsets_of, run_indices
from fastalign1._kernels.exp_log import logarithms
from fastalign1._models.translation_table import TranslationTable

_LEAST_SHARE = 0.01
"""An option must account for more than this share of its input word's count."""


class Channel(NamedTuple):
    """Input word f has the options from starts[f] to starts[f + 1], the commonest first.

    After the model's words comes the unknown word, which has no options.
    """

    starts: I64
    words: I32
    """Each option's output word, where -1 is the null word."""
    log_probabilities: F64
    """For each option, ln p(input word | output word)."""


def channel_of(table: TranslationTable, most_options: int) -> Channel:
    """Keep, for each emitted word, the given words that most often produced it."""
    table.verify(None, None)
    row_lengths = np.diff(table.rows)
    is_filled = row_lengths > 0
    row_sums = np.zeros(len(row_lengths))
    row_sums[is_filled] = np.add.reduceat(table.values, table.rows[:-1][is_filled])
    entries = np.flatnonzero(table.values > np.repeat(_LEAST_SHARE * row_sums, row_lengths))

    # Sort the entries of each row by falling count, and keep the first few.
    rows = np.searchsorted(table.rows, entries, "right") - 1
    entries = entries[np.lexsort((-table.values[entries], rows))]
    entry_counts = np.bincount(rows, minlength=len(row_lengths) + 1)
    option_counts = np.minimum(entry_counts, most_options)
    entries = entries[run_indices(offsets_of(entry_counts)[:-1], option_counts)]

    words = table.columns[entries]
    log_probabilities = logarithms(table.values[entries] / table.totals[words])
    null_word = len(table.totals) - 1
    words = np.where(words == null_word, -1, words).astype(np.int32)
    return Channel(offsets_of(option_counts), words, log_probabilities)
