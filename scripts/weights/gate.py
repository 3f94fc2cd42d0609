"""Fitting the gate of `_kernels.hmm.candidates`, as a logistic copy of the finished network."""

import numpy as np

from fastalign1._base.arrays import F32, F64
from fastalign1._kernels.hmm.link_classifier import Examples, Network
from fastalign1._kernels.hmm.link_features import (
    CELL_FEATURES,
    CELL_INPUTS,
    OUTLINE,
    SIDE_FEATURES,
    TOKEN_INPUTS,
    CellFeatures,
    GateTerms,
    SideFeatures,
    TokenOutline,
)
from fastalign1._models.hmm.link_network import Labelled, probabilities_of

_EXAMPLE_COUNT = 200_000
_NO_LINK, _LINK = 0.3, 0.5
"""Between these probabilities, around the default threshold, a candidate counts as both."""
_WEIGHT_OF_A_LINK = 15
"""To drop a link costs accuracy, but to keep a candidate that is none costs only time."""
_DROPPED, _SURE = -2.5, 6.5
"""The log-odds of that weighted fit which become the estimates -1 and 1."""
_NEWTON_STEPS = 14


def gate_inputs(inputs: F32) -> F64:
    """Return what each of a gate's numbers is multiplied by, given the network's inputs."""
    cell = CellFeatures(*inputs.T[:CELL_FEATURES])
    sides = [
        SideFeatures(*rows)
        for rows in inputs.T[CELL_FEATURES:CELL_INPUTS].reshape(2, SIDE_FEATURES, -1)
    ]
    outlines = inputs.T[CELL_INPUTS:].reshape(2, TOKEN_INPUTS, -1)[:, :OUTLINE]
    corners = cell.next_on_diagonal, cell.previous_on_diagonal, *(side.crossing for side in sides)
    products = []
    for side, outline in zip(sides, outlines, strict=True):
        token = TokenOutline(*outline)
        terms = GateTerms(token.exists, cell.mean, side.next, side.previous, np.max(corners, 0))
        rows = np.vstack([outline, outline * np.maximum(1 - token.agreement, 0)])
        products.append(np.vstack([term * rows for term in terms]))
    return np.vstack([sum(products), cell.log_mean, cell.log_one_minus_mean]).T.astype(np.float64)


def fitted_gate(network: Network, labelled: Labelled) -> F32:
    """Fit a gate to what the network says of a sample of these candidates."""
    chances = labelled.draw_weights / labelled.draw_weights.sum()
    chosen = np.random.default_rng(0).choice(len(chances), _EXAMPLE_COUNT, p=chances)
    examples = Examples._make(array[chosen] for array in labelled.examples)
    as_link = np.interp(probabilities_of(network, examples), (_NO_LINK, _LINK), (0, 1))
    weights = 1 - as_link + _WEIGHT_OF_A_LINK * as_link
    inputs, targets = gate_inputs(examples.inputs), _WEIGHT_OF_A_LINK * as_link / weights
    gate = np.zeros(inputs.shape[1])
    for _ in range(_NEWTON_STEPS):
        estimates = 1 / (1 + np.exp(-inputs @ gate))
        curvature = inputs.T * (weights * estimates * (1 - estimates)) @ inputs + np.eye(len(gate))
        gate -= np.linalg.solve(curvature, inputs.T @ (weights * (estimates - targets)) + gate)
    # The first input is 1 for each of the two tokens, so each takes off half of the midpoint.
    gate[0] -= (_DROPPED + _SURE) / 4
    return (gate * 2 / (_SURE - _DROPPED)).astype(np.float32)
