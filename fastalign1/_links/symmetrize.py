"""Choosing among the links that two directions propose (Och and Ney 2003; Koehn et al. 2005)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U8
from fastalign1._base.declarations import check_choice
from fastalign1._base.errors import InputError
from fastalign1._base.options import HEURISTICS, Heuristic
from fastalign1._kernels.links import (
    CHOSEN,
    FORWARD,
    REVERSE,
    MarkedLinks,
    grow,
    unite_best,
    unite_links,
)
from fastalign1._links.links import LinkLists, Links, filter_links

_MARKS = {"forward": FORWARD, "reverse": REVERSE, "intersect": FORWARD | REVERSE}
_FINAL_NEEDS = {"grow-diag-final": 1, "grow-diag-final-and": 2, "grow-diag": 3}
"""How many of a link's two words must be free for the last step to add it. No link has three."""


class Candidates(NamedTuple):
    """Links, each marked with the directions in which it is a token's best."""

    links: Links
    marks: U8

    @staticmethod
    def of_best(
        forward: I32, target_offsets: I64, reverse: I32, source_offsets: I64
    ) -> "Candidates":
        """Unite the best source of each target token with the best target of each source token."""
        token_count = (
            target_offsets[-1] - target_offsets[0] + source_offsets[-1] - source_offsets[0]
        )
        out = _room_for(len(source_offsets) - 1, int(token_count))
        cursors = np.empty(np.diff(source_offsets).max(initial=0) + 1, np.int64)
        unite_best(forward, target_offsets, reverse, source_offsets, cursors, out)
        return _written(out)

    @staticmethod
    def of_links(forward: Links, reverse: Links) -> "Candidates":
        """Unite two sets of links for the same pairs."""
        out = _room_for(len(forward), len(forward.positions) + len(reverse.positions))
        unite_links(forward.offsets, forward.positions, reverse.offsets, reverse.positions, out)
        return _written(out)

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


def _room_for(pair_count: int, most_links: int) -> MarkedLinks:
    offsets = np.empty(pair_count + 1, np.int64)
    return MarkedLinks(offsets, np.empty((most_links, 2), np.int32), np.empty(most_links, np.uint8))


def _written(out: MarkedLinks) -> Candidates:
    size = out.offsets[-1]
    return Candidates(Links(out.offsets, out.positions[:size]), out.marks[:size])


def symmetrize(
    forward: LinkLists, reverse: LinkLists, how: Heuristic = "grow-diag-final-and"
) -> Links:
    """Join the links of two directions.

    Args:
        forward: Each pair's (source, target) links from the forward direction.
        reverse: The same pairs' links from the reverse direction, also as (source, target).
        how: 'intersect' is the most precise, 'union' finds the most, and the rest lie between.

    Example:
        >>> symmetrize([[(0, 0), (1, 1)]], [[(0, 0), (1, 2)]], "intersect")[0]
        [(0, 0)]
    """
    check_choice("how", how, HEURISTICS)
    forward, reverse = Links.from_lists(forward), Links.from_lists(reverse)
    if len(forward) != len(reverse):
        raise InputError(
            f"the forward links cover {len(forward)} pairs, the reverse {len(reverse)}"
        )
    joined = Candidates.of_links(forward, reverse).chosen(how)
    return replace(joined, text_options=forward.text_options)
