"""Fitting a model's classifier to the style of some gold links, if cross-validation favours it."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import Corpus
from fastalign1._links.evaluate import Gold, plain_scores
from fastalign1._links.links import Links, filter_links, pair_numbers
from fastalign1._models.interface import FitReport, FittableModel, Model

_LEAST_OVERLAP = 0.75
"""Two pairs are alike if this share of each one's words is in the other too."""
_RAREST_WORDS = 5
_PAIRS_FOR_EACH_WORD = 20
_Word = tuple[int, str]
"""A side, and a word of it."""
_WordSet = frozenset[_Word]


def groups_of_alike_pairs(corpus: Corpus) -> I64:
    """Return for each pair the row of the first pair of its group. Case and word order are ignored.

    To save time, a pair is compared only with some earlier ones that share one of its rarest words.
    """
    word_sets = [
        frozenset((side, word.lower()) for side, words in enumerate(pair) for word in words)
        for pair in corpus
    ]
    counts = Counter(word for words in set(word_sets) for word in words)
    groups: dict[_WordSet, int] = {}
    earlier_by_word: defaultdict[_Word, list[_WordSet]] = defaultdict(list)
    for row, words in enumerate(word_sets):
        if words in groups:
            continue
        # A word that only this pair has leads to no other.
        ranked = sorted((counts[word], word) for word in words if counts[word] > 1)
        rarest = [word for _, word in ranked[:_RAREST_WORDS]]
        alike = (
            groups[earlier]
            for word in rarest
            for earlier in earlier_by_word[word][-_PAIRS_FOR_EACH_WORD:]
            if len(words & earlier) >= _LEAST_OVERLAP * max(len(words), len(earlier))
        )
        groups[words] = next(alike, row)
        for word in rarest:
            earlier_by_word[word].append(words)
    return np.array([groups[words] for words in word_sets], np.int64)


_FEWEST_GROUPS = 5
_PAIRS_PER_SCHEDULE = 100
"""A lesson's usual number of steps, its *schedule*, suits this many pairs. More get more steps."""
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
    choices = [np.ones(len(folds), np.bool_), *(folds != fold for fold in range(lesson.fold_count))]
    from_all, *without_fold = lesson.run_tasks(
        lambda is_used: lesson.learn(is_used, growth), choices, threads
    )
    probabilities = np.empty(len(pair_of_link), np.float32)
    for fold, learned in enumerate(without_fold):
        probabilities[folds[pair_of_link] == fold] = lesson.judge(learned, folds == fold)

    held_out = replace(lesson.candidates, link_probabilities=probabilities)
    report = _judged_fit(held_out, gold, aer_before, model.link_threshold)
    return lesson.adopt(from_all, report.link_threshold) if report.adopted else model, report
