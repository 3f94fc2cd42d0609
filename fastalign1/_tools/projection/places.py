"""Choosing a span's place in the translation as a whole.

A place's score is the weighted sum of its `evidence`: that of each token in it, of its two edges,
and of the whole. The scores of a span's places give their probabilities, as in a logistic
regression.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, I64, Bool, offsets_of, run_indices, run_sums
from fastalign1._tools.projection.evidence import Evidence, Windows

WEIGHTS_PATH = Path(__file__).with_name("weights.json")
_UNIT = 1024
"""Scores are whole numbers of 1/this, so that no sum depends on the other spans of a batch."""
_EDGES_TRIED = 8
_NEVER = 1 << 44
_SPANS_APART = 1 << 46


class Weights(NamedTuple):
    """The weight of each piece of evidence, by its name. One that is not named has none."""

    contents: dict[str, float]
    first: dict[str, float]
    last: dict[str, float]
    whole: dict[str, float]
    copy_is_right: float = 1
    """How often a copy of a span's text is its right place."""
    any_is_right: float | None = None
    """How often any of the places is, or None if the scores are to give no probabilities."""


FOR_FIRM_LINKS = Weights(
    {
        "a word linked to the span": 10,
        "a token firmly linked elsewhere only": -1e4,
        "a token": -0.01,
    },
    {"a mark, as in the span": 1},
    {"a mark, as in the span": 1},
    {},
)
"""Links without probabilities are obeyed: most of the span's tokens, and no other word's."""


@cache
def fitted_weights() -> Weights:
    """Return the weights for links with probabilities. `scripts.label_weights` makes them."""
    return Weights(**json.loads(WEIGHTS_PATH.read_bytes())["weights"])


class Places(NamedTuple):
    """Span n has the places from offsets[n] up to offsets[n + 1], the best first."""

    offsets: I64
    first_slots: I64
    last_slots: I64
    probabilities: F64


def _scores(evidence: Evidence, weights: dict[str, float], count: int) -> I64:
    total = np.zeros(count, np.float32)
    for name, weight in weights.items():
        total += evidence[name] * np.float32(weight * _UNIT)
    return np.rint(total).astype(np.int64)


def _best_so_far(scores: I64, spans: I64) -> I64:
    """Return the running maximum within each run of equal `spans`, which must rise."""
    return np.asarray(np.maximum.accumulate(scores + spans * _SPANS_APART) - spans * _SPANS_APART)


def _best_slots(scores: I64, allowed: Bool, windows: Windows, most: int) -> I64:
    """Return the `most` best of each window's slots that are `allowed`."""
    order = np.argsort(windows.span * _SPANS_APART - scores, kind="stable")
    is_best = np.arange(len(order)) - windows.offsets[windows.span] < most
    return order[is_best & allowed[order]]


def ranked_places(windows: Windows, weights: Weights, edges_tried: int = _EDGES_TRIED) -> Places:
    """Return each span's likeliest places. The work is linear in the size of the windows."""
    span, count = windows.span, len(windows.span)
    contents = offsets_of(_scores(windows.of_contents(), weights.contents, count))
    before_window = contents[windows.offsets[span]]
    may_start, may_stop = windows.may_be_edge(-1), windows.may_be_edge(1)
    # But for the evidence of the whole, a score is that of a first slot plus that of a last one.
    as_first = np.where(may_start, before_window - contents[:-1], -_NEVER)
    as_last = np.where(may_stop, contents[1:] - before_window, -_NEVER)
    if weights.first:
        as_first += _scores(windows.of_edge(-1), weights.first, count)
        as_last += _scores(windows.of_edge(1), weights.last, count)
    best_from = as_first + _best_so_far(as_last[::-1], -span[::-1])[::-1]
    firsts = _best_slots(best_from, may_start, windows, edges_tried)
    lasts = _best_slots(as_last + _best_so_far(as_first, span), may_stop, windows, edges_tried)

    span_count = len(windows.firsts)
    last_counts = np.bincount(span[lasts], minlength=span_count)
    repeats = last_counts[span[firsts]]
    lasts = lasts[run_indices(offsets_of(last_counts)[span[firsts]], repeats)]
    firsts = np.repeat(firsts, repeats)
    is_place = windows.may_be_place(firsts, lasts)
    firsts, lasts = firsts[is_place], lasts[is_place]
    scores = as_first[firsts] + as_last[lasts]
    scores += _scores(windows.of_whole(firsts, lasts), weights.whole, len(firsts))

    owners = span[firsts]
    order = np.argsort(owners * _SPANS_APART - scores, kind="stable")
    offsets = offsets_of(np.bincount(owners, minlength=span_count))
    odds = np.exp((scores[order] - scores[order[offsets[owners]]]) / _UNIT)
    return Places(offsets, firsts[order], lasts[order], odds / run_sums(odds, offsets)[owners])
