"""Fitting a model's classifier to the style of some gold links, if cross-validation favours it."""

from dataclasses import replace

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import Corpus
from fastalign1._links.evaluate import Gold, plain_scores
from fastalign1._links.links import Links, filter_links, pair_numbers
from fastalign1._models.alike_pairs import groups_of_alike_pairs
from fastalign1._models.interface import FitReport, FittableModel, Model

_FEWEST_GROUPS = 5
_PAIRS_PER_SCHEDULE = 100
"""A lesson's schedule suits this many pairs. It grows in proportion to them, up to a limit."""
_FEWEST_SCHEDULES, _MOST_SCHEDULES = 0.25, 8


_LEAST_GAIN = 0.001
"""A fall in the error rate that is smaller than this may well be chance."""


def _judged_fit(held_out: Links, gold: Gold, aer_before: float, old_threshold: float) -> FitReport:
    """Choose a threshold, and whether to adopt a fit, from cross-validated candidates."""
    probabilities = held_out.link_probabilities
    assert probabilities is not None

    def error_rate(threshold: float) -> float:
        return plain_scores(filter_links(held_out, probabilities >= threshold), gold).aer

    # Adding a link lowers the error rate if its probability is over (1 - the error rate) / 2.
    threshold = round(max((1 - error_rate(old_threshold)) / 2, 0.1), 2)
    aer_after = error_rate(threshold)
    adopted = aer_after < aer_before - _LEAST_GAIN
    return FitReport(
        len(gold), aer_before, aer_after, adopted, threshold if adopted else old_threshold
    )


def fit_model(
    model: FittableModel, corpus: Corpus, gold: Gold, aer_before: float, threads: int
) -> tuple[Model, FitReport]:
    """Return the model fitted to these pairs, or as it is if that does not beat `aer_before`."""
    groups = groups_of_alike_pairs(corpus)
    if (group_count := len(np.unique(groups))) < _FEWEST_GROUPS:
        cause = f"its {len(gold):,} pairs are repeats or near repeats of only {group_count}"
        raise InputError(
            f"{cause}, and fitting needs at least {_FEWEST_GROUPS} different ones", gold.path
        )
    # The more pairs there are, the further the weights may move.
    growth = min(max(group_count / _PAIRS_PER_SCHEDULE, _FEWEST_SCHEDULES), _MOST_SCHEDULES)
    lesson = model.lesson(corpus, gold, threads)
    pair_of_link = pair_numbers(lesson.candidates)

    # Alike pairs share a fold, so that each is judged by a fit that saw nothing like it.
    folds = np.searchsorted(np.unique(groups[pair_of_link]), groups) % lesson.fold_count
    choices = [folds >= 0, *(folds != fold for fold in range(lesson.fold_count))]
    from_all, *without_fold = lesson.run_tasks(
        lambda is_used: lesson.learn(is_used, growth), choices, threads
    )
    probabilities = np.empty(len(pair_of_link), np.float32)
    for fold, learned in enumerate(without_fold):
        probabilities[folds[pair_of_link] == fold] = lesson.judge(learned, folds == fold)

    held_out = replace(lesson.candidates, link_probabilities=probabilities)
    report = _judged_fit(held_out, gold, aer_before, model.link_threshold)
    return lesson.adopt(from_all, report.link_threshold) if report.adopted else model, report
