"""Choosing among the links that two directions propose (Och and Ney 2003; Koehn et al. 2005)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U8
from fastalign1._base.checks import check_choice
from fastalign1._base.errors import InputError
from fastalign1._base.options import HEURISTICS
from fastalign1._kernels.symmetrize import CHOSEN, FORWARD, REVERSE, grow, unite_best, unite_links
from fastalign1._links.links import Links, filter_links

_MARKS = {"forward": FORWARD, "reverse": REVERSE, "intersect": FORWARD | REVERSE}
_FINAL_NEEDS = {"grow-diag-final": 1, "grow-diag-final-and": 2, "grow-diag": 3}


class Candidates(NamedTuple):
    """Links, each marked with the directions in which it is a token's best."""

    links: Links
    marks: U8

    @staticmethod
    def _filled(
        sentences: int, room: int, fill: Callable[..., None], *inputs: object
    ) -> "Candidates":
        offsets = np.empty(sentences + 1, np.int64)
        pairs, marks = np.empty((room, 2), np.int32), np.empty(room, np.uint8)
        fill(*inputs, offsets, pairs, marks)
        return Candidates(Links(offsets, pairs[: offsets[-1]]), marks[: offsets[-1]])

    @staticmethod
    def of_best(forward: I32, targets: I64, reverse: I32, sources: I64) -> "Candidates":
        """Unite the best source of each target token with the best target of each source token."""
        room = int(targets[-1] - targets[0] + sources[-1] - sources[0])
        cursors = np.empty(np.diff(sources).max(initial=0) + 1, np.int64)
        inputs = forward, targets, reverse, sources, cursors
        return Candidates._filled(len(sources) - 1, room, unite_best, *inputs)

    @staticmethod
    def of_links(forward: Links, reverse: Links) -> "Candidates":
        """Unite two sets of links for the same pairs."""
        inputs = forward.offsets, forward.positions, reverse.offsets, reverse.positions
        room = len(forward.positions) + len(reverse.positions)
        return Candidates._filled(len(forward), room, unite_links, *inputs)

    def chosen(self, how: str, threshold: float = 0.5) -> Links:
        """Return the links that the symmetrisation `how` keeps."""
        links = self.links
        if how == "posterior":
            assert links.link_probabilities is not None
            return filter_links(links, links.link_probabilities >= threshold)
        if how == "union":
            return filter_links(links, self.marks > 0)
        if how in _MARKS:
            return filter_links(links, self.marks & _MARKS[how] == _MARKS[how])
        marks = self.marks.copy()
        linked = np.zeros((links.positions.max(initial=0) + 1, 2), np.uint8)
        grow(links.offsets, links.positions, marks, _FINAL_NEEDS[how], linked)
        return filter_links(links, marks >= CHOSEN)


def symmetrize(
    forward: Iterable[Iterable[tuple[int, int]]],
    reverse: Iterable[Iterable[tuple[int, int]]],
    how: str = "grow-diag-final-and",
) -> Links:
    """Join two directions' links, both given as (source, target)."""
    check_choice("how", how, HEURISTICS)
    one, other = Links.from_lists(forward), Links.from_lists(reverse)
    if len(one) != len(other):
        raise InputError(f"the forward links cover {len(one)} pairs, the reverse {len(other)}")
    return Candidates.of_links(one, other).chosen(how)
