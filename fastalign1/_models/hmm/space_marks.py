"""Text in which every space is a token of its own, as in `the ▁ red ▁ car`.

Such a mark says nothing about meaning, and doubles the length of every jump. So the HMM passes over
it, and it gets no links.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, run_indices
from fastalign1._corpus.side import Side
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._links.links import Links, token_indices

_MARKS = {"▁", "_", "␣", "·", "Ġ", "ġ", "<space>", "<sp>", "&#32;"}


def space_mark_of(vocabulary: Vocabulary, least_share: float) -> int | None:
    """Return the id of a model's commonest word, if that is a mark for a space."""
    if not len(vocabulary) or vocabulary.counts[0] < least_share * vocabulary.counts.sum():
        return None
    word = vocabulary.lines[0].decode()
    return 0 if word in _MARKS or word.isspace() else None


class Unspaced(NamedTuple):
    """A side without its marks."""

    side: Side
    positions: I32 | None
    """The position that each remaining token had in its sentence, or None if there is no mark."""


def without_marks(side: Side, model_ids: I32, mark: int | None) -> Unspaced:
    """Take the marks out of a side whose words have these ids in the model."""
    if mark is None:
        return Unspaced(side, None)
    is_mark = model_ids == mark
    positions = run_indices(np.zeros(len(side), np.int64), side.lengths).astype(np.int32)
    return Unspaced(side.without(is_mark), positions[~is_mark[side.tokens]])


def with_marks_counted(links: Links, rows: I64, sides: list[Unspaced]) -> Links:
    """Move the links of these rows to the positions that their tokens had among the marks."""
    positions = links.positions.copy()
    for index, (side, old_positions) in enumerate(sides):
        if old_positions is not None:
            first_tokens = np.append(side.offsets[rows], 0)
            positions[:, index] = old_positions[token_indices(links, index, first_tokens)]
    return replace(links, positions=positions)
