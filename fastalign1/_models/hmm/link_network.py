"""The parameters of the link network: the default ones, and those in a model file.

The default is the data file beside this one, which `python -m scripts.fit_network` writes.
"""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from fastalign1._base.arrays import F32, offsets_of
from fastalign1._kernels.hmm.network import HIDDEN, INPUTS, WORD_ROWS, Network
from fastalign1._models.interface import StoredModel

DEFAULT_PATH = Path(__file__).with_name("link_network.json")
_FILE_VERSION = 1
_SIZES = {
    "weights": INPUTS * HIDDEN,
    "word_rows": 2 * WORD_ROWS * HIDDEN,
    "biases": HIDDEN,
    "output_weights": HIDDEN,
    "output_bias": 1,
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


def default_file_text(network: Network, fitted_on: str) -> str:
    """Return a network as the data file holds it, with a line for each row."""

    def rows(array: F32) -> str:
        rounded = array.astype(np.float64).round(5).reshape(-1, min(len(array), HIDDEN))
        return ",\n".join(json.dumps(row) for row in rounded.tolist())

    arrays = {name: getattr(network, name) for name in _SIZES if name != "word_rows"}
    parameters = ",\n".join(f'"{name}": [\n{rows(array)}\n]' for name, array in arrays.items())
    header = f'"version": {_FILE_VERSION},\n"fitted on": {json.dumps(fitted_on)}'
    return f'{{\n{header},\n"parameters": {{\n{parameters}\n}}\n}}\n'


def network_arrays(network: Network) -> Iterator[tuple[str, F32]]:
    """Yield the named arrays by which a model file holds a network."""
    return ((f"network {name}", getattr(network, name)) for name in _SIZES)


def stored_network(stored: StoredModel) -> Network:
    """Return the network that `network_arrays` took apart."""
    arrays = [stored.array(f"network {name}", np.float32, (size,)) for name, size in _SIZES.items()]
    return network_over(np.concatenate(arrays))
