"""What training must know of a corpus before it starts."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.corpus import Corpus, Origin, usable_pairs
from fastalign1._corpus.lexicon import Vocabularies, count_forms

_LENGTH_BITS = 15


class Survey(NamedTuple):
    """The input_warnings for one part."""

    shapes: I64
    """A row (source length, target length, count) for the pairs that are trained on."""
    forms: Vocabularies
    text_options: TextOptions
    origin: Origin


def merged_shapes(source: I64, target: I64, counts: I64 | None) -> I64:
    """Return a row for each distinct two lengths, with their number or their total count."""
    keys = source << _LENGTH_BITS | target
    if counts is None:
        keys, sums = np.unique(keys, return_counts=True)
    else:
        keys, places = np.unique(keys, return_inverse=True)
        sums = np.bincount(places, counts, len(keys)).astype(np.int64)
    return np.column_stack([keys >> _LENGTH_BITS, keys & (1 << _LENGTH_BITS) - 1, sums])


def survey(part: Corpus, options: TrainOptions) -> Survey:
    """Count a part's words and sentence lengths."""
    usable = usable_pairs(part, options.max_length, options.keep_empty)
    shapes = merged_shapes(part.source.lengths[usable], part.target.lengths[usable], None)
    return Survey(shapes, count_forms(part, options), part.text_options, part.origin)
