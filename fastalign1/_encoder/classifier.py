"""The network that gives each candidate link its probability: a small graph neural network.

Each view of a link starts with a hidden vector, made from its inputs and those of its two tokens.
In each of ROUNDS rounds, every link then guesses its own probability and sends a message that is
weighed by that guess. A link hears from the eight links around it, from its rivals (the other links
of its two tokens), and from the links of the adjacent tokens. So it can learn that an article goes
where its noun goes, or that a token which is taken needs no second link.
"""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Tensor

from fastalign1._base.arrays import F32, I64
from fastalign1._encoder.candidates import Views
from fastalign1._encoder.model import HIDDEN, ROUNDS, Weights

Dropout = Callable[[Tensor, float], Tensor]
"""Hides a given share of some numbers, which keeps fitting from learning its pairs by heart."""
_VECTOR_DROPOUT, _TOKEN_DROPOUT = 0.55, 0.2
_VECTOR_SCALE = 20.0
"""This brings the numbers in a vector of length 1 to about the size of the other inputs."""


def _rows(table: Tensor, indices: I64) -> Tensor:
    """Return the rows with these indices, side by side if several. The index NONE gives zeros."""
    with_zeros = torch.nn.functional.pad(table, (0, 0, 0, 1))
    rows = with_zeros.index_select(0, torch.from_numpy(indices.ravel() % len(with_zeros)))
    return rows.view(*indices.shape, table.shape[1]).flatten(1)


class _Computation:
    """One run of the network over some views."""

    def __init__(self, weights: Mapping[str, Tensor], views: Views, dropout: Dropout) -> None:
        self._weights, self._views, self._dropout = weights, views, dropout

    def layer(self, name: str, *inputs: Tensor) -> Tensor:
        weights = self._weights[name]
        return torch.addmm(weights[-1], torch.cat(inputs, 1), weights[:-1])

    def _scaled(self, name: str, inputs: F32) -> Tensor:
        means, spreads = self._weights[name].unbind()
        return (torch.from_numpy(inputs) - means) / spreads

    def _of_both_tokens(self, by_token: Tensor) -> Tensor:
        """Add the first half of the own token's row to the second half of the partner's."""
        own_tokens = self._views.own_tokens
        as_own, as_partner = by_token[:, :HIDDEN], by_token[:, HIDDEN:]
        return _rows(as_own, own_tokens) + _rows(as_partner, own_tokens[self._views.twins])

    def first_hidden(self) -> Tensor:
        views, vector_size = self._views, len(self._weights["gist"]) - 1
        vectors = torch.from_numpy(views.token_vectors[:, :vector_size]) * _VECTOR_SCALE
        gists = self.layer("gist", self._dropout(vectors, _VECTOR_DROPOUT))
        inputs = self._scaled("token scaling", views.token_inputs)
        tokens = self.layer("token", inputs, gists, _rows(gists, views.adjacent_tokens)).relu()
        from_tokens = self.layer("from tokens", self._dropout(tokens, _TOKEN_DROPOUT))
        from_view = self.layer("view", self._scaled("view scaling", views.view_inputs))
        return (from_view + self._of_both_tokens(from_tokens)).relu()

    def mean_of_twins(self, by_view: Tensor) -> Tensor:
        return (by_view + _rows(by_view, self._views.twins)) / 2

    def one_round(self, number: int, hidden: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log-odds that the links guess, and the hidden vectors after their messages."""
        views = self._views
        outputs = self.layer(f"message {number}", hidden)
        guesses = self.mean_of_twins(outputs[:, :1])
        messages = guesses.sigmoid() * torch.cat(
            [torch.ones_like(guesses), outputs[:, 1:].tanh()], 1
        )
        by_token = messages.new_zeros(len(views.token_inputs), messages.shape[1])
        by_token = by_token.index_add(0, torch.from_numpy(views.own_tokens), messages)
        rivals = _rows(by_token, views.own_tokens) - messages
        from_links = self.layer(
            f"from links {number}",
            hidden,
            _rows(messages, views.neighbours),
            _rows(messages, views.twins),
            rivals,
            _rows(rivals, views.twins),
        )
        adjacent = _rows(by_token, views.adjacent_tokens)
        from_adjacent = self._of_both_tokens(self.layer(f"from adjacent tokens {number}", adjacent))
        return guesses, hidden + (from_links + from_adjacent).relu()


def log_odds(weights: Mapping[str, Tensor], views: Views, dropout: Dropout) -> Tensor:
    """Return a row for each view: its guess in each round, and then its final log-odds."""
    computation = _Computation(weights, views, dropout)
    hidden, columns = computation.first_hidden(), []
    for number in range(ROUNDS):
        guesses, hidden = computation.one_round(number, hidden)
        columns.append(guesses)
    return torch.cat([*columns, computation.mean_of_twins(computation.layer("output", hidden))], 1)


def probabilities_of(weights: Weights, views: Views) -> F32:
    """Return the probability of each view. The two views of a link have the same."""
    with torch.inference_mode():
        tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
        final = log_odds(tensors, views, dropout=lambda numbers, share: numbers)[:, -1]
        return np.asarray(final.sigmoid().numpy())
