"""Fitting the encoder's classifier to labelled pairs, by AdamW (Loshchilov and Hutter 2019).

All random numbers come from a generator of its own, so the same pairs give the same weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fastalign1._base.arrays import F32, F64
from fastalign1._encoder.candidates import Views
from fastalign1._encoder.classifier import log_odds
from fastalign1._encoder.classifier_weights import ROUNDS, Weights
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links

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
