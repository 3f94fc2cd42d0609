"""The link network: its default and its stored parameters, and fitting it to labelled candidates.

The default is the data file beside this one, which `python -m scripts.weights` writes.

Fitting is by Adam (Kingma and Ba 2015). Every sum runs on one thread in a fixed order, so the
result is the same on any number of threads.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, Bool, offsets_of
from fastalign1._kernels.hmm.link_classifier import (
    HIDDEN,
    WORD_ROWS,
    Examples,
    Network,
    add_gradient,
    predict,
)
from fastalign1._kernels.hmm.link_features import GATE_SIZE, INPUTS
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links, link_keys, pair_numbers
from fastalign1._models.interface import Lesson, Model, StoredModel

DEFAULT_PATH = Path(__file__).with_name("link_network.json")
_FILE_VERSION = 1
_SIZES = {
    "weights": INPUTS * HIDDEN,
    "word_rows": 2 * WORD_ROWS * HIDDEN,
    "biases": HIDDEN,
    "output_weights": HIDDEN,
    "output_bias": 1,
    "gate": GATE_SIZE,
}
PARAMETER_COUNT = sum(_SIZES.values())


def network_over(parameters: F32) -> Network:
    """Return a network whose arrays are consecutive parts of PARAMETER_COUNT numbers."""
    return Network(*np.split(parameters, offsets_of(np.array(list(_SIZES.values())))[1:-1]))


@cache
def default_network() -> Network:
    """Return the network of newly trained models. It knows no particular words."""
    stored = json.loads(DEFAULT_PATH.read_bytes())
    network = network_over(np.zeros(PARAMETER_COUNT, np.float32))
    for name, rows in stored["parameters"].items():
        getattr(network, name)[:] = np.ravel(rows)
    return network


def has_gate(network: Network) -> bool:
    """Tell whether a gate decides some candidates. Fitted networks and old ones have none."""
    return bool(network.gate.any())


def ungated(network: Network) -> Network:
    """Return a network that judges every candidate itself."""
    return network._replace(gate=np.zeros_like(network.gate))


def default_file_text(network: Network, fitted_on: list[str]) -> str:
    """Return a network as the data file holds it, with a line for each row."""

    def rows(array: F32) -> str:
        rounded = (
            array.astype(np.float64)
            .round(5)
            .reshape(-1, len(array) if len(array) % HIDDEN else HIDDEN)
        )
        return ",\n".join(json.dumps(row) for row in rounded.tolist())

    arrays = {name: getattr(network, name) for name in _SIZES if name != "word_rows"}
    parameters = ",\n".join(f'"{name}": [\n{rows(array)}\n]' for name, array in arrays.items())
    data = json.dumps(fitted_on, ensure_ascii=False, indent=1)
    header = f'"version": {_FILE_VERSION},\n"fitted on": {data}'
    return f'{{\n{header},\n"parameters": {{\n{parameters}\n}}\n}}\n'


def network_arrays(network: Network) -> Iterator[tuple[str, F32]]:
    """Yield the named arrays by which a model file holds a network."""
    names = (name for name in _SIZES if name != "gate" or has_gate(network))
    return ((f"network {name}", getattr(network, name)) for name in names)


def stored_network(stored: StoredModel) -> Network:
    """Return the network that `network_arrays` took apart."""
    network = network_over(np.zeros(PARAMETER_COUNT, np.float32))
    for name, size in _SIZES.items():
        if name != "gate" or "has_gate" in (stored.constants or {}):
            getattr(network, name)[:] = stored.array(f"network {name}", np.float32, (size,))
    return network


_GRADIENT_MEMORY, _SQUARE_MEMORY = 0.9, 0.99
"""The share of each running mean that Adam keeps from one step to the next."""
_WARM_UP_STEPS = 30
_LEAST_SPREAD = 0.05


class Labelled(NamedTuple):
    """Candidate links, and what the network should say of them."""

    examples: Examples
    targets: F32
    draw_weights: F64
    """How often each candidate is drawn into a batch, relative to the others. A 0 leaves it out."""

    @staticmethod
    def joined(parts: Sequence["Labelled"]) -> "Labelled":
        """Return the candidates of all parts."""
        examples, targets, draw_weights = zip(*parts, strict=True)
        arrays = (np.concatenate(column) for column in zip(*examples, strict=True))
        return Labelled(Examples(*arrays), np.concatenate(targets), np.concatenate(draw_weights))


class Schedule(NamedTuple):
    """How long and how fast a network is fitted."""

    steps: int
    batch_size: int
    rate: float
    """The size of the first steps. It then falls evenly to 0."""
    decay: float
    """How strongly the parameters are drawn back to where they started."""
    word_rate: float
    """The factor on the steps of the rows for particular words."""


class Scaling(NamedTuple):
    """Each input's mean and spread. Fitting works on inputs that are freed of both."""

    means: F32
    spreads: F32

    @staticmethod
    def of(inputs: F32) -> "Scaling":
        """Measure some inputs."""
        means = inputs.mean(0, np.float64)
        # One column at a time needs no copy of them all.
        spreads = np.array([column.std(dtype=np.float64) for column in inputs.T]) + _LEAST_SPREAD
        return Scaling(means.astype(np.float32), spreads.astype(np.float32))

    def network_for_scaled_inputs(self, network: Network) -> Network:
        """Convert a network that takes plain inputs. Its probabilities stay the same."""
        return _with_changed_inputs(network, self.spreads, self.means)

    def network_for_plain_inputs(self, network: Network) -> Network:
        """Convert a network that takes scaled inputs. Its probabilities stay the same."""
        factors = np.reciprocal(self.spreads)
        return _with_changed_inputs(network, factors, -self.means / self.spreads)


def _with_changed_inputs(network: Network, factors: F32, offsets: F32) -> Network:
    """Return a network that gives for x what this one gives for x * factors + offsets."""
    weights = network.weights.reshape(INPUTS, HIDDEN)
    return network._replace(
        weights=(weights * factors[:, None]).ravel(),
        biases=network.biases + (weights * offsets[:, None]).sum(0),
    )


def probabilities_of(network: Network, examples: Examples) -> F32:
    """Return the network's probability for each example."""
    probabilities = np.empty(len(examples.inputs), np.float32)
    predict(network, examples, np.empty(HIDDEN, np.float32), probabilities)
    return probabilities


def descend(
    start: Network,
    labelled: Labelled,
    scaling: Scaling,
    schedule: Schedule,
    tie: Callable[[Network], None] | None = None,
) -> Network:
    """Lower the cross-entropy from `start`, which takes scaled inputs. The result takes plain ones.

    `tie` may change each gradient in place, to keep some parameters equal to each other.
    """
    (inputs, word_rows), in_batch = labelled.examples, np.arange(schedule.batch_size)
    chances = labelled.draw_weights / labelled.draw_weights.sum()
    shape = schedule.steps, schedule.batch_size
    batches = np.random.default_rng(0).choice(len(chances), shape, p=chances)
    first_parameters = np.concatenate(start)
    parameters, scratch = first_parameters.copy(), np.empty(HIDDEN, np.float32)
    gradient, mean_gradient, mean_square = np.zeros((3, PARAMETER_COUNT), np.float32)
    rates = np.full(PARAMETER_COUNT, schedule.rate, np.float32)
    network_over(rates).word_rows[:] *= schedule.word_rate
    network, network_gradient = network_over(parameters), network_over(gradient)
    for step, batch in enumerate(batches, 1):
        gradient[:] = 0
        examples = Examples((inputs[batch] - scaling.means) / scaling.spreads, word_rows[batch])
        add_gradient(
            network, examples, labelled.targets[batch], in_batch, scratch, network_gradient
        )
        if tie:
            tie(network_gradient)
        mean_gradient += (1 - _GRADIENT_MEMORY) * (gradient - mean_gradient)
        mean_square += (1 - _SQUARE_MEMORY) * (gradient * gradient - mean_square)
        # Both means started from 0, and these divisions make up for that.
        spread = np.sqrt(mean_square / (1 - _SQUARE_MEMORY**step)) + 1e-4
        direction = mean_gradient / (1 - _GRADIENT_MEMORY**step) / spread
        pace = min(step / _WARM_UP_STEPS, 1 - (step - 1) / schedule.steps)
        parameters -= pace * rates * (direction + schedule.decay * (parameters - first_parameters))
    return scaling.network_for_plain_inputs(network)


def labelled_candidates(links: Links, examples: Examples, gold: Gold) -> Labelled:
    """Label candidate links by the gold of their pairs. Merely possible links do not count."""
    is_sure, is_possible = (
        np.isin(link_keys(links), link_keys(right)) for right in (gold.sure, gold.possible)
    )
    return Labelled(
        examples, is_sure.astype(np.float32), (is_sure | ~is_possible).astype(np.float64)
    )


def network_lesson(
    links: Links, examples: Examples, gold: Gold, adopt: Callable[[Network, float], Model]
) -> Lesson[Network]:
    """Return how the default network is adapted to these candidate links and their gold."""
    labelled, pair_of_link = labelled_candidates(links, examples, gold), pair_numbers(links)
    scaling = Scaling.of(examples.inputs)
    # The user's gold may link cells that the default never would, so the gate no longer holds.
    start = scaling.network_for_scaled_inputs(ungated(default_network()))

    def learn(is_used: Bool, growth: float) -> Network:
        schedule = Schedule(
            steps=int(400 * growth), batch_size=256, rate=0.004, decay=2.0 / growth, word_rate=3.0
        )
        used = labelled._replace(draw_weights=labelled.draw_weights * is_used[pair_of_link])
        return descend(start, used, scaling, schedule)

    def judge(network: Network, is_chosen: Bool) -> F32:
        chosen = is_chosen[pair_of_link]
        return probabilities_of(network, Examples._make(array[chosen] for array in examples))

    return Lesson(links, learn, judge, adopt, fold_count=5)
