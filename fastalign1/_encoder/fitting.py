"""Adapting the encoder's classifier to some gold links, by AdamW (Loshchilov and Hutter 2019).

All random numbers come from a generator of its own, so the same pairs give the same weights.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fastalign1._base.arrays import F32, F64, Bool
from fastalign1._corpus.corpus import Corpus
from fastalign1._encoder.candidates import Views
from fastalign1._encoder.classifier import log_odds, probabilities_of
from fastalign1._encoder.model import (
    GIST,
    ROUNDS,
    TOKEN_INPUTS,
    ModelWithEncoder,
    Weights,
    vector_size_of,
)
from fastalign1._encoder.transformer import run_tasks
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links
from fastalign1._models.interface import Lesson

_WARM_UP_STEPS = 30
_LOSS_WEIGHTS = [*[0.3] * ROUNDS, 1.0]
"""The guess of each round is judged too, so that it is worth listening to."""


class LabelledPair(NamedTuple):
    """A pair's candidate links, and what the classifier should say of each of their views."""

    links: Links
    views: Views
    targets: F32
    loss_mask: F32
    """1 for a view that counts, and 0 for that of a link which the gold calls merely possible."""


class Schedule(NamedTuple):
    """How long and how fast a classifier is fitted."""

    steps: int
    pairs_per_step: int
    rate: float
    """The size of the first steps. It then falls evenly to 0."""
    decay: float
    """How strongly the weights are drawn back to where they started."""


def labelled_pair(links: Links, views: Views, gold: Gold, row: int) -> LabelledPair:
    """Label the candidates of the pair in this row of the gold."""
    sure, possible = set(gold.sure[row]), set(gold.possible[row])
    targets = [link in sure for link in links[0]]
    loss_mask = [link in sure or link not in possible for link in links[0]]
    return LabelledPair(links, views, *np.array([2 * targets, 2 * loss_mask], np.float32))


def descend(
    start: Weights, pairs: Sequence[LabelledPair], draw_weights: F64, schedule: Schedule
) -> Weights:
    """Lower the cross-entropy from `start`. A pair is drawn as often as its weight says."""
    generator = np.random.default_rng(0)

    def dropout(numbers: Tensor, share: float) -> Tensor:
        is_kept = generator.integers(256, size=tuple(numbers.shape), dtype=np.uint8) >= 256 * share
        return numbers * torch.from_numpy(is_kept) / (1 - share)

    first = {name: torch.tensor(array) for name, array in start.items()}
    # The changes are what is learned, so that AdamW's decay draws back to the start, and not to 0.
    changes = {
        name: torch.zeros_like(tensor, requires_grad=True)
        for name, tensor in first.items()
        if not name.endswith("scaling")
    }

    def current() -> dict[str, Tensor]:
        return first | {name: first[name] + change for name, change in changes.items()}

    optimizer = torch.optim.AdamW(
        changes.values(), betas=(0.9, 0.98), weight_decay=schedule.decay, fused=True
    )
    shape, chances = (schedule.steps, schedule.pairs_per_step), draw_weights / draw_weights.sum()
    for step, drawn in enumerate(generator.choice(len(pairs), shape, p=chances)):
        _, views, targets, loss_mask = zip(*(pairs[index] for index in drawn), strict=True)
        with torch.enable_grad():
            outputs = log_odds(current(), Views.joined(views), dropout)
            wanted = torch.from_numpy(np.concatenate(targets))[:, None].expand_as(outputs)
            loss_weights = np.outer(np.concatenate(loss_mask), _LOSS_WEIGHTS).astype(np.float32)
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                outputs, wanted, torch.from_numpy(loss_weights)
            )
            optimizer.zero_grad()
            torch.autograd.backward(loss)
        pace = min((step + 1) / _WARM_UP_STEPS, 1 - step / schedule.steps)
        optimizer.param_groups[0]["lr"] = pace * schedule.rate
        optimizer.step()
    return {name: tensor.detach().numpy() for name, tensor in current().items()}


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
