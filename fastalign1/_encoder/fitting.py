"""Adapting the encoder's classifier to the style of some gold links."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from fastalign1._base.arrays import F32, Bool
from fastalign1._corpus.corpus import Corpus
from fastalign1._encoder.classifier import probabilities_of
from fastalign1._encoder.classifier_training import LabelledPair, Schedule, descend, labelled_pair
from fastalign1._encoder.classifier_weights import GIST, TOKEN_INPUTS, Weights, vector_size_of
from fastalign1._encoder.model import ModelWithEncoder
from fastalign1._encoder.torch_threads import run_tasks
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links
from fastalign1._models.interface import Lesson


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


def classifier_lesson(
    model: ModelWithEncoder, corpus: Corpus, gold: Gold, threads: int
) -> Lesson[Weights]:
    """Return how the model's classifier is adapted to these pairs and their gold."""
    by_row = labelled_pairs(model, corpus, gold, threads)
    rows, pairs = np.array(list(by_row)), list(by_row.values())
    start = _seeing_vectors(model.weights, pairs[0].views.token_vectors.shape[1])

    def learn(is_used: Bool, growth: float) -> Weights:
        schedule = Schedule(steps=int(200 * growth), pairs_per_step=8, rate=0.003, decay=1 / growth)
        return descend(start, pairs, is_used[rows].astype(np.float64), schedule)

    def judge(weights: Weights, is_chosen: Bool) -> F32:
        chosen = list(compress(pairs, is_chosen[rows]))
        judged = run_tasks(partial(candidates_with_probabilities, weights), chosen, threads=1)
        return np.asarray(Links.concatenate(judged).link_probabilities, np.float32)

    def adopt(weights: Weights, threshold: float) -> ModelWithEncoder:
        parameters = replace(model.parameters, link_threshold=threshold)
        return replace(model, weights=weights, parameters=parameters, is_fitted=True)

    candidates = [by_row[row].links[0] if row in by_row else [] for row in range(len(corpus))]
    return Lesson(Links.from_lists(candidates), learn, judge, adopt, 3, run_tasks)
