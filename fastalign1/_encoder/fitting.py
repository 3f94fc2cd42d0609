"""Adapting the encoder's classifier to the style of some gold links."""

from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._corpus.corpus import Corpus
from fastalign1._encoder.classifier import probabilities_of
from fastalign1._encoder.classifier_training import LabelledPair, Schedule, descend, labelled_pair
from fastalign1._encoder.classifier_weights import GIST, TOKEN_INPUTS, Weights, vector_size_of
from fastalign1._encoder.model import ModelWithEncoder
from fastalign1._encoder.torch_threads import run_tasks
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links
from fastalign1._models.hmm.fitting import fitting_groups, judged_fit, schedule_growth
from fastalign1._models.interface import Fitted

_FOLDS = 3
SCHEDULE = Schedule(steps=200, pairs_per_step=8, rate=0.003, decay=1.0)


def labelled_pairs(
    model: ModelWithEncoder, corpus: Corpus, gold: Gold, threads: int
) -> dict[int, LabelledPair]:
    """Return, by row, each pair that can have links."""
    pairs = model.block_decoder(corpus, threads).pair_by_pair()
    return {row: labelled_pair(links, views, gold, row) for row, links, views in pairs}


def _seeing_vectors(weights: Weights, vector_size: int) -> Weights:
    """Let the general classifier learn from an encoder's vectors. At first it ignores them."""
    if vector_size_of(weights):
        return weights
    gist = np.random.default_rng(0).normal(0, 0.5 / vector_size**0.5, (vector_size + 1, GIST))
    token = weights["token"].copy()
    # The gists were constant so far, and what they added goes into the biases.
    token[-1] += np.tile(weights["gist"][-1], 3) @ token[TOKEN_INPUTS:-1]
    token[TOKEN_INPUTS:-1] = 0
    return {**weights, "gist": gist.astype(np.float32), "token": token}


def candidates_with_probabilities(weights: Weights, pair: LabelledPair) -> Links:
    """Return a pair's candidates as this classifier judges them."""
    probabilities = probabilities_of(weights, pair.views)[: len(pair.links.positions)]
    return replace(pair.links, link_probabilities=probabilities)


def fit_model(
    model: ModelWithEncoder, corpus: Corpus, gold: Gold, aer_before: float, threads: int
) -> Fitted:
    """Return the model with a classifier fitted to these pairs, if cross-validation favours it."""
    groups = fitting_groups(corpus, gold)
    by_row = labelled_pairs(model, corpus, gold, threads)
    rows, pairs = np.array(list(by_row)), list(by_row.values())
    folds = np.unique(groups[rows], return_inverse=True)[1] % _FOLDS
    growth = schedule_growth(len(np.unique(groups)))
    schedule = SCHEDULE._replace(steps=int(SCHEDULE.steps * growth), decay=SCHEDULE.decay / growth)
    start = _seeing_vectors(model.weights, pairs[0].views.token_vectors.shape[1])

    def fitted_to(is_used: Bool) -> Weights:
        return descend(start, pairs, is_used.astype(np.float64), schedule)

    all_but_one_fold = [folds != fold for fold in range(_FOLDS)]
    on_all, *without_fold = run_tasks(fitted_to, [folds >= 0, *all_but_one_fold], threads)
    held_out = run_tasks(
        lambda index: candidates_with_probabilities(without_fold[folds[index]], pairs[index]),
        list(range(len(pairs))),
        threads=1,
    )
    gold = replace(gold, sure=gold.sure.take(rows), possible=gold.possible.take(rows))
    report = judged_fit(Links.concatenate(held_out), gold, aer_before, model.link_threshold)
    if report.adopted:
        parameters = replace(model.parameters, link_threshold=report.link_threshold)
        model = replace(model, weights=on_all, parameters=parameters, is_fitted=True)
    return Fitted(model, report)
