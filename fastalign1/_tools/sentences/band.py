"""The band of nodes that the search looks at, which follows a chain of *anchors*.

An anchor is a pair of sentences that share rare words, in spelling or by what has been learned.
Anchors are sought in the whole document, so they bridge a missing chapter of any length.
"""

from bisect import bisect_right

import numpy as np

from fastalign1._base.arrays import I64, offsets_of
from fastalign1._kernels.sentences.evidence import MOST_JOINED, Ranges

_FEW_NODES = 20_000
"""A pair of documents with no more nodes than this is searched in full."""
_NEIGHBOURS, _FARTHEST_NEIGHBOUR = 4, 30
_SLACK_ANCHORS, _MARGIN = 2, 2
"""The band lets the chain pass so many wrong anchors, and has so many more nodes on each side."""
_NODES_WITHOUT_ANCHORS = 300_000
"""Without anchors, the band lies around a straight line, with about four times so many nodes."""


def _with_support(sources: I64, targets: I64) -> tuple[I64, I64]:
    """Keep the anchors that lie in line with at least two others nearby."""
    support = np.zeros(len(sources), np.int64)
    for distance in range(1, _NEIGHBOURS + 1):
        down, across = (side[distance:] - side[:-distance] for side in (sources, targets))
        is_in_line = (down <= _FARTHEST_NEIGHBOUR) & (across > 0) & (across <= 2 * down + 2)
        support[distance:] += is_in_line
        support[:-distance] += is_in_line
    return sources[support >= 2], targets[support >= 2]


def _longest_rising(values: I64) -> list[int]:
    """Return the places of a longest subsequence that never falls, by patience sorting."""
    tops: list[int] = []
    places, before = [-1], []
    for place, value in enumerate(values.tolist()):
        pile = bisect_right(tops, value)
        tops[pile : pile + 1], places[pile + 1 : pile + 2] = [value], [place]
        before.append(places[pile])
    chain = [places[-1]]
    while chain[-1] >= 0:
        chain.append(before[chain[-1]])
    return chain[-2::-1]


def _windows(starts: I64, stops: I64) -> Ranges:
    return Ranges(starts, stops, offsets_of(stops - starts))


def band_of(partners: I64, target_count: int) -> Ranges:
    """Return each row's nodes, given each source sentence's partner, or under 0 if it has none."""
    rows = np.arange(len(partners) + 1)
    if len(rows) * target_count <= _FEW_NODES:
        return _windows(np.zeros_like(rows), np.full_like(rows, target_count + 1))
    sources, targets = _with_support(rows[:-1][partners >= 0], partners[partners >= 0])
    chain = _longest_rising(targets)
    sources = np.concatenate([[-1], sources[chain], [len(rows)]])
    targets = np.concatenate([[0], targets[chain], [target_count]])
    following = np.searchsorted(sources, rows)
    reach = np.clip(_NODES_WITHOUT_ANCHORS // len(rows), 8, 150)
    starts = np.maximum(
        targets[np.maximum(following - 1 - _SLACK_ANCHORS, 0)] - _MARGIN + 1,
        np.interp(rows - reach, sources, targets).astype(np.int64) - reach,
    )
    stops = np.minimum(
        targets[np.minimum(following + _SLACK_ANCHORS, len(targets) - 1)] + _MARGIN,
        np.interp(rows + reach, sources, targets).astype(np.int64) + reach,
    )
    return _windows(np.maximum(starts, 0), np.minimum(stops, target_count) + 1)


def turned(band: Ranges) -> Ranges:
    """Return the same nodes with a row for each position in the target."""
    columns = np.arange(band.stops[-1])
    return _windows(
        np.searchsorted(band.stops, columns, "right"),
        np.searchsorted(band.starts, columns, "right"),
    )


def windows_of_band(band: Ranges) -> Ranges:
    """Return, for each sentence, the other side's sentences in any bead that it may be part of."""
    sentences = np.arange(len(band.starts) - 1)
    starts = band.starts[np.maximum(sentences + 1 - MOST_JOINED, 0)]
    return _windows(starts, band.stops[np.minimum(sentences + MOST_JOINED, len(sentences))] - 1)
