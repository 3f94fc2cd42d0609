"""Finding stretches of a corpus whose sides are no translations: shifted, sorted or unrelated.

This takes no model, so it can be done before training. Each source is compared with its own target
and with that of a nearby line, which has the same topic and style. In a mismatched stretch its own
is no better. With scattered noise, however much, it still is on average.

- Lengths make suspects. A pair's *fit* is 1 if its own target is the nearer in length, and -1 if
  the nearby one is. Translations average about 0.6, and anything else 0.
- Words can clear a suspect. Some common words go together, as 'and' and 'et' do. Those *anchors*
  meet more often in translations than in nearby lines.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Array, offsets_of
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.side import Side

_NEARBY = 2
"""The very next line is often of another kind, such as a speaker's name."""
_WINDOW_PAIRS = 40
"""About the shortest stretch that can be found."""
_USUAL_FIT, _NO_FIT, _FIT_DEVIATION = 0.6, 0.04, 0.82
"""The mean fit of translations, the most that counts as none, and one pair's standard deviation."""
_SIGNIFICANT, _BEYOND_DOUBT = 3, 5
"""Numbers of standard deviations. What was chosen among many candidates must be beyond doubt."""
_WIDER_GAP = 1.6
"""In a mismatched stretch, lengths differ by at least so many times as much as elsewhere."""
_LEAST_GOOD_FIT = 0.36
"""If even the best part of a corpus fits worse, no stretch can stand out from it."""
_LONGEST_SHIFT = 10
"""A side that fits once it is moved by up to so many lines needs no other proof."""
_MOST_TOKENS_TO_MEASURE = 1_000_000
_SENTENCE_TOKENS = 4
"""With no more tokens a line, as in a list of terms, neither lengths nor common words tell."""
_TELLING_SPREAD = 0.35
"""Lengths alone condemn a whole corpus only if their logs differ this much from line to line."""

_COMMON_WORDS = 256
_PAIRS_TO_LEARN_FROM, _PAIRS_TO_JUDGE_BY = 3000, 400
_FEWEST_TRANSLATED = 0.25
"""A suspect is cleared if its anchors meet with this share of their usual frequency."""
_PAIRS_THAT_HAVE_ANCHORS = 500
"""So many real pairs of sentences always have anchors."""


def joined_if_near(stretches: Iterable[range]) -> list[range]:
    """Join those of some stretches, which come in order, that less than a window parts."""
    joined: list[range] = []
    for stretch in stretches:
        is_near = joined and stretch.start - joined[-1].stop < _WINDOW_PAIRS
        joined.append(range(joined.pop().start, stretch.stop) if is_near else stretch)
    return joined


def _fits(source: Array, target: Array) -> Array:
    """Return each pair's fit, given the logs of its lengths."""
    gaps = np.abs(source - target)
    after, before = (
        np.sign(np.abs(source - np.roll(target, step)) - gaps) for step in (_NEARBY, -_NEARBY)
    )
    return np.asarray((after + before) / 2)


def _deviation(pair_count: int) -> float:
    """Return the standard deviation of the mean fit of so many unrelated pairs."""
    return _FIT_DEVIATION / math.sqrt(pair_count)


def _a_shift_fits(source: Array, target: Array) -> bool:
    """Tell whether the start of a stretch is plainly parallel once one side is moved a little."""
    source, target = source[:_PAIRS_TO_JUDGE_BY], target[:_PAIRS_TO_JUDGE_BY]
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    best = max(_fits(source, np.roll(target, shift)).mean() for shift in shifts)
    return bool(best >= max(_USUAL_FIT / 2, (_SIGNIFICANT + 1) * _deviation(len(source))))


def _suspects(fits: Array) -> list[range]:
    """Return the stretches with under half the fit of the corpus's best part, if that is good."""
    totals = np.append(0, np.cumsum(fits, dtype=np.float64))
    step = min(max(len(fits) // 1000, 100), len(fits) // 3)
    least = min(np.diff(totals[::step]).max() / step, _USUAL_FIT) / 2
    is_low = totals[_WINDOW_PAIRS:] - totals[:-_WINDOW_PAIRS] < least * _WINDOW_PAIRS
    edges = np.flatnonzero(np.diff(is_low, prepend=False, append=False)).reshape(-1, 2).tolist()
    suspects = []
    for rough in joined_if_near(range(first, stop + _WINDOW_PAIRS - 1) for first, stop in edges):
        # The windows at its ends reach into good pairs. What is kept is the run over which the
        # total of the fits falls the furthest behind the `least`.
        lacking = least * np.arange(len(rough) + 1) - totals[rough.start : rough.stop + 1]
        stop = int(np.argmax(lacking - np.minimum.accumulate(lacking)))
        suspects.append(rough[int(lacking[: stop + 1].argmin()) : stop])
    return [
        one for one in suspects if len(one) >= _WINDOW_PAIRS / 2 and 2 * least > _LEAST_GOOD_FIT
    ]


def _spread_over(rows: Array, count: int) -> I64:
    return rows[:: -(-len(rows) // count)].astype(np.int64)


class _Sample(NamedTuple):
    """Which common words some pairs hold, each shaped (pairs, words)."""

    source: Array
    target: Array
    nearby_target: Array


class _Anchors:
    """The common words of a corpus that go together."""

    def __init__(self, corpus: Corpus, rows: Array) -> None:
        self._corpus, self._rows = corpus, _spread_over(rows, _PAIRS_TO_LEARN_FROM)

    @cached_property
    def _columns(self) -> list[Array]:
        """For each side, every word's column in a sample. The uncommon words share the last."""
        both = []
        for side in self._corpus.sides:
            counts = np.bincount(side.take(self._rows).tokens, minlength=len(side.vocabulary))
            common = np.argsort(-counts, kind="stable")[:_COMMON_WORDS]
            both.append(np.full(len(counts), _COMMON_WORDS, np.int32))
            both[-1][common] = np.arange(len(common))
        return both

    def _holds(self, side_index: int, rows: I64) -> Array:
        side = self._corpus.sides[side_index].take(rows % len(self._corpus))
        holds = np.zeros((len(rows), _COMMON_WORDS + 1), np.float32)
        sentences = np.repeat(np.arange(len(rows)), side.lengths)
        holds[sentences, self._columns[side_index][side.tokens]] = 1
        return holds[:, :-1]

    def _sample(self, rows: I64) -> _Sample:
        """Describe these pairs, but for those that the nearby line repeats on either side."""
        (source, nearby_source), (target, nearby_target) = (
            (self._holds(side, rows), self._holds(side, rows + _NEARBY))
            for side in (SOURCE, TARGET)
        )
        differs = (source != nearby_source).any(1) & (target != nearby_target).any(1)
        return _Sample(source[differs], target[differs], nearby_target[differs])

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """The anchors' source and target columns, and how much likelier the one makes the other."""
        source, target, nearby_target = self._sample(self._rows)
        met, by_chance = source.T @ target, source.T @ nearby_target
        deviations = (met - by_chance) / np.sqrt(met + by_chance + 1)
        sources = np.flatnonzero(deviations.max(1) >= _BEYOND_DOUBT)
        targets = deviations.argmax(1)[sources]
        return sources, targets, (met - by_chance)[sources, targets] / source.sum(0)[sources]

    def is_translated(self, rows: Array) -> bool | None:
        """Tell whether these rows have translations among them, or None if words cannot tell."""
        sources, targets, gains = self._pairs
        sample = self._sample(_spread_over(rows, _PAIRS_TO_JUDGE_BY))
        source = sample.source[:, sources]
        met, by_chance = (np.sum(source * other[:, targets]) for other in sample[1:])
        expected, deviation = source.sum(0) @ gains, np.sqrt(met + by_chance + 1)
        if met - by_chance >= max(_FEWEST_TRANSLATED * expected, _SIGNIFICANT * deviation):
            return True
        is_large = len(rows) >= _PAIRS_THAT_HAVE_ANCHORS and len(source) >= _PAIRS_TO_JUDGE_BY / 2
        if is_large or expected - (met - by_chance) >= _BEYOND_DOUBT * deviation:
            return False
        return None


def _log_lengths(side: Side, rows: Array) -> Array:
    """Return the log of each row's length: in bytes, which tell more, if that is quick."""
    ends = side.offsets
    if len(side.tokens) <= _MOST_TOKENS_TO_MEASURE:
        ends = offsets_of(np.diff(side.vocabulary.lines.bounds)[side.tokens])[ends]
    return np.log(np.diff(ends).astype(np.float32)[rows])


class _Comparison:
    """The pairs of a corpus that have both sides. A stretch counts only those."""

    def __init__(self, corpus: Corpus, rows: Array) -> None:
        self._corpus, self._rows, self._anchors = corpus, rows, _Anchors(corpus, rows)
        self._source, self._target = (_log_lengths(side, rows) for side in corpus.sides)
        self._target += self._source.mean() - self._target.mean()
        self._fits = _fits(self._source, self._target)

    def _is_mismatched(self, own: slice, most_fit: float, usual_fit: float) -> bool:
        """Judge a suspect that must have no more than `most_fit`, where others have `usual_fit`."""
        rows, fit = self._rows[own], self._fits[own].mean()
        tokens = (
            (side.offsets[rows + 1] - side.offsets[rows]).mean() for side in self._corpus.sides
        )
        if fit > most_fit or min(tokens) <= _SENTENCE_TOKENS:
            return False
        if _a_shift_fits(self._source[own], self._target[own]):
            return True
        is_translated = self._anchors.is_translated(rows)
        if is_translated is None:
            return bool(usual_fit - fit >= _BEYOND_DOUBT * _deviation(len(rows)))
        return not is_translated

    def stretches(self) -> list[range]:
        """Return the rows of the stretches that stand out from the rest of the corpus."""
        suspects = [slice(one.start, one.stop) for one in _suspects(self._fits)]
        is_other = np.ones(len(self._rows), np.bool_)
        for suspect in suspects:
            is_other[suspect] = False
        if not (suspects and is_other.any()):
            return []
        gaps = np.abs(self._source - self._target)
        usual_fit, usual_gap = self._fits[is_other].mean(), gaps[is_other].mean()
        return [
            range(int(rows[0]), int(rows[-1]) + 1)
            for suspect in suspects
            if usual_fit >= _SIGNIFICANT * _deviation(len(rows := self._rows[suspect]))
            # Lines that repeat a formula fit their neighbours as well, but have no wide gaps.
            and gaps[suspect].mean() > _WIDER_GAP * usual_gap
            and self._is_mismatched(suspect, max(usual_fit / 3, _deviation(len(rows))), usual_fit)
        ]

    def is_all_mismatched(self) -> bool:
        """Judge the corpus as a whole. Nothing shows how it should fit, but varied lengths do."""
        most_fit = max(_NO_FIT, _SIGNIFICANT * _deviation(len(self._rows)))
        if self._fits.mean() > most_fit:
            return False
        spread = min(
            np.abs(logs - np.roll(logs, _NEARBY)).mean() for logs in (self._source, self._target)
        )
        return self._is_mismatched(
            slice(None), most_fit, _USUAL_FIT if spread >= _TELLING_SPREAD else 0
        )


def mismatched_stretches(corpus: Corpus) -> list[range]:
    """Return the rows of each stretch that is no translation, in order."""
    rows = np.flatnonzero(np.minimum(corpus.source.lengths, corpus.target.lengths))
    if len(rows) < _WINDOW_PAIRS:
        return []
    comparison = _Comparison(corpus, rows)
    stretches = comparison.stretches()
    if 2 * sum(map(len, stretches)) < len(corpus) and comparison.is_all_mismatched():
        return [range(len(corpus))]
    return stretches
