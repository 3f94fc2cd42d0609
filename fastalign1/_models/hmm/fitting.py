"""Adapting a model's link network to the style of some gold links."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, I64, Bool
from fastalign1._base.errors import InputError
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._kernels.hmm.network import Examples, Network
from fastalign1._links.evaluate import Gold, plain_scores
from fastalign1._links.links import Links, filter_links, link_keys, pair_numbers
from fastalign1._models.hmm.alike_pairs import groups_of_alike_pairs
from fastalign1._models.hmm.link_network import default_network
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.network_training import (
    Labelled,
    Scaling,
    Schedule,
    descend,
    probabilities_of,
)
from fastalign1._models.hmm.parameters import CURRENT
from fastalign1._models.hmm.word_features import WordFeaturizer
from fastalign1._models.interface import FitReport, Fitted, Model

FOLDS = 5
SCHEDULE = Schedule(steps=400, batch_size=256, rate=0.004, decay=2.0, word_rate=3.0)
_PAIRS_PER_SCHEDULE = 100
"""SCHEDULE suits this many pairs. Its steps grow in proportion to the pairs, up to a limit."""
_FEWEST_SCHEDULES, _MOST_SCHEDULES = 0.25, 8
_LEAST_GAIN = 0.001
"""A fall in the error rate that is smaller than this may well be chance."""


class GoldCandidates(NamedTuple):
    """The candidate links of some gold pairs."""

    links: Links
    labelled: Labelled


def gold_candidates(model: HmmModel, corpus: Corpus, gold: Gold) -> GoldCandidates:
    """Find the candidates of these pairs, and label them. Merely possible links do not count."""
    links, examples = model.candidates(corpus)
    is_sure, is_possible = (
        np.isin(link_keys(links), link_keys(right)) for right in (gold.sure, gold.possible)
    )
    weights = (is_sure | ~is_possible).astype(np.float64)
    return GoldCandidates(links, Labelled(examples, is_sure.astype(np.float32), weights))


def schedule_growth(pair_count: int) -> float:
    """Return the factor on a schedule's steps. The more pairs, the further the weights may move."""
    return min(max(pair_count / _PAIRS_PER_SCHEDULE, _FEWEST_SCHEDULES), _MOST_SCHEDULES)


def _adapted(labelled: Labelled, is_used: Bool, pair_count: int) -> Network:
    """Fit the default network to some candidates."""
    growth = schedule_growth(pair_count)
    schedule = SCHEDULE._replace(steps=int(SCHEDULE.steps * growth), decay=SCHEDULE.decay / growth)
    scaling = Scaling.of(labelled.examples.inputs)
    start = scaling.network_for_scaled_inputs(default_network())
    used = labelled._replace(draw_weights=labelled.draw_weights * is_used)
    return descend(start, used, scaling, schedule)


def _held_out_probabilities(candidates: GoldCandidates, groups: I64, threads: int) -> F32:
    """Return each candidate's probability under a network that saw no pair of its group."""
    links, labelled = candidates
    folds = np.unique(groups[pair_numbers(links)], return_inverse=True)[1] % FOLDS
    probabilities = np.empty(len(folds), np.float32)

    def held_out(fold: int) -> F32:
        network = _adapted(labelled, folds != fold, len(np.unique(groups)))
        chosen = Examples(*(array[folds == fold] for array in labelled.examples))
        return probabilities_of(network, chosen)

    for fold, of_fold in enumerate(in_order(held_out, list(range(FOLDS)), threads)):
        probabilities[folds == fold] = of_fold
    return probabilities


def _with_classifier(model: HmmModel, network: Network, threshold: float) -> HmmModel:
    featurizer = WordFeaturizer(model.lexicon, replace(model.parameters, link_threshold=threshold))
    return replace(model, featurizer=featurizer, network=network)


def without_fit(model: Model) -> Model:
    """Return the model with the default network and threshold, or itself if it was never fitted."""
    assert isinstance(model, HmmModel)
    if not model.is_fitted:
        return model
    return _with_classifier(model, default_network(), CURRENT.link_threshold)


def fitting_groups(corpus: Corpus, gold: Gold) -> I64:
    """Return each pair's group of alike pairs, and refuse too few groups to cross-validate."""
    groups = groups_of_alike_pairs(corpus)
    if (group_count := len(np.unique(groups))) < FOLDS:
        cause = f"its {len(gold):,} pairs are repeats or near repeats of only {group_count}"
        raise InputError(f"{cause}, and fitting needs at least {FOLDS} different ones", gold.path)
    return groups


def judged_fit(held_out: Links, gold: Gold, aer_before: float, old_threshold: float) -> FitReport:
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


def fit_model(model: Model, corpus: Corpus, gold: Gold, aer_before: float, threads: int) -> Fitted:
    """Return the model with a network fitted to these pairs, if cross-validation favours that."""
    assert isinstance(model, HmmModel)
    groups = fitting_groups(corpus, gold)
    candidates = gold_candidates(model, corpus, gold)
    probabilities = _held_out_probabilities(candidates, groups, threads)
    held_out = replace(candidates.links, link_probabilities=probabilities)
    report = judged_fit(held_out, gold, aer_before, model.link_threshold)
    if report.adopted:
        is_used = np.ones(len(probabilities), np.bool_)
        network = _adapted(candidates.labelled, is_used, len(np.unique(groups)))
        model = _with_classifier(model, network, report.link_threshold)
    return Fitted(model, report)
