"""What beads are usually like in these documents: first a guess, then what a round found."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F64, Array, Bool
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._kernels.sentences.beads import SHAPES, Habits, variance_factor
from fastalign1._tools.sentences.text import (
    CLASSES_PER_MARK,
    ENDING_CLASSES,
    ENDS_PARAGRAPH,
    Beads,
    Text,
)

_ONE_MORE, _EACH_FURTHER = 0.11, 0.25
"""The first guess of how much rarer a third sentence makes a bead, and each one after that."""
_FIRST_SPREAD = 0.2
"""The first guess of how far the log of a bead's ratio of lengths lies from the usual one."""
_SHAPE_PRIOR, _CLASS_PRIOR, _RARE_PRIOR = 50, 100, 20
"""The number of cases that a guess counts as: of shapes, of joined endings, and of all else."""
_MEDIAN_DEVIATION = 0.765
"""The median distance from 0 of Student's t with three degrees of freedom, as for lengths."""
_LEAST_SPREAD, _LEAST_PROBABILITY = 0.05, 0.3
_PARAGRAPH_ODDS = 4.0
"""The first guess of how much likelier a bead ends, and on both sides, where a paragraph does."""
_NEARBY_SUBTITLES, _LENGTH_CLASSES = 15, 8


class SideHabits(NamedTuple):
    """What the habits come to for each sentence of one side."""

    joining: F64
    lone_scores: F64
    times: F64


def _shape_scores(sizes: Array) -> F64:
    """Return the log of each shape's share, given each side's numbers of sentences in some beads.

    A shape with several sentences on both sides never gets more than the first guess. The search
    falls back on such beads where it is unsure, so each round would breed more of them.
    """
    extra_sentences, is_several_on_both = np.sum(SHAPES, 1) - 2, np.min(SHAPES, 1) > 1
    guess = np.where(extra_sentences, _ONE_MORE * _EACH_FURTHER ** (extra_sentences - 1.0), 1)
    guess /= guess.sum()
    counts = np.array([np.equal(shape, sizes.T).all(1).sum() for shape in SHAPES])
    ceilings = np.where(is_several_on_both, guess * counts[~is_several_on_both].sum(), np.inf)
    counts = np.minimum(counts, ceilings) + _SHAPE_PRIOR * guess
    return np.asarray(np.log(counts / counts.sum()))


def _log_odds_ratios(classes: Array, is_event: Bool, guess: F64, prior: float) -> F64:
    """Return how much higher the log-odds of an event are in each class than in all of them."""
    share = (is_event.sum() + 1) / (len(is_event) + 2)
    odds = share / (1 - share)
    guessed_shares = odds * guess / (1 + odds * guess)
    events = np.bincount(classes, is_event, len(guess)) + prior * guessed_shares
    others = np.bincount(classes, ~is_event, len(guess)) + prior * (1 - guessed_shares)
    return np.asarray(np.log(events / others / odds))


def _side_habits(text: Text, beads: Beads, side: int) -> SideHabits:
    is_lone = ~beads.are_paired.repeat(np.diff(beads.bounds[side]))
    is_inside = ~np.isin(np.arange(1, len(is_lone) + 1), beads.bounds[side])
    guess = np.where(np.arange(ENDING_CLASSES) & ENDS_PARAGRAPH, 1 / _PARAGRAPH_ODDS, 1)
    known = slice(len(is_lone))
    joining = _log_odds_ratios(
        text.endings[known][~is_lone], is_inside[~is_lone], guess, _CLASS_PRIOR
    )
    # Captions and headings, which one side often lacks, are short and end without a mark.
    length_classes = np.minimum(np.log2(text.lengths).astype(np.int64), _LENGTH_CLASSES - 1)
    kinds = 2 * length_classes + (text.endings < CLASSES_PER_MARK)
    lone_scores = _log_odds_ratios(kinds[known], is_lone, np.ones(2 * _LENGTH_CLASSES), _RARE_PRIOR)
    return SideHabits(joining[text.endings], lone_scores[kinds], text.times)


def _ending_scores(texts: list[Text], ends: Array) -> F64:
    """Return how much more often than by chance beads end with each two classes of ending."""
    counts = np.zeros((ENDING_CLASSES, ENDING_CLASSES))
    np.add.at(counts, (texts[SOURCE].endings[ends[SOURCE]], texts[TARGET].endings[ends[TARGET]]), 1)
    by_chance = np.outer(counts.sum(1), counts.sum(0)) / max(counts.sum(), 1)
    return np.asarray(np.log((counts + _RARE_PRIOR) / (by_chance + _RARE_PRIOR)))


def _on_sources_clock(texts: list[Text], ends: Array) -> F64:
    """Return the target's times, moved by the offset that the beads around each sentence show."""
    offsets = texts[SOURCE].times[ends[SOURCE]] - texts[TARGET].times[ends[TARGET]]
    is_known, times = ~np.isnan(offsets), texts[TARGET].times
    if not is_known.any():
        return times
    padded = np.pad(offsets[is_known], _NEARBY_SUBTITLES // 2, "reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEARBY_SUBTITLES), 1)
    return np.asarray(times + np.interp(np.arange(len(times)), ends[TARGET][is_known], usual))


def habits_of(texts: list[Text], beads: Beads) -> tuple[Habits, list[SideHabits]]:
    """Learn the habits from a chain of beads. With an empty chain, they are the first guess."""
    is_counted = beads.are_paired & (beads.probabilities > _LEAST_PROBABILITY)
    lengths = np.array(
        [beads.totals(side, text.lengths)[is_counted] for side, text in enumerate(texts)]
    )
    # A few sentences of the mean length make the first guess, since either side may have a gap.
    source, target = lengths.sum(1) + [3 * text.lengths.mean() for text in texts]
    log_ratio = np.log(target / source)
    deviations = np.abs(np.log(lengths[TARGET] / lengths[SOURCE]) - log_ratio)
    deviations /= np.sqrt(variance_factor(lengths.sum(0)))
    deviation = np.median(np.append(deviations, [_MEDIAN_DEVIATION * _FIRST_SPREAD] * 10))
    ends = beads.bounds[:, 1:][:, is_counted] - 1
    habits = Habits(
        shape_scores=_shape_scores(np.diff(beads.bounds)[:, is_counted]),
        ending_scores=_ending_scores(texts, ends),
        log_length_ratio=float(log_ratio),
        # The factors in these two were tuned.
        length_variance=float(0.8 * max(deviation / _MEDIAN_DEVIATION, _LEAST_SPREAD) ** 2),
        chance_variance=float(0.1 + sum(np.log(text.lengths).var() for text in texts) / 1.5),
    )
    source_habits, target_habits = (
        _side_habits(text, beads, side) for side, text in enumerate(texts)
    )
    return habits, [source_habits, target_habits._replace(times=_on_sources_clock(texts, ends))]
