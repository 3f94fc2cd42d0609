"""The weights of the encoder's classifier: their shapes, the defaults, and those in a model file.

The defaults are the files in `classifiers/`, which `python -m scripts.fit_encoders` writes.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._encoder.settings import KNOWN_ENCODERS, EncoderIdentity
from fastalign1._models.interface import StoredModel

Weights = Mapping[str, F32]
VIEW_INPUTS, TOKEN_INPUTS = 21, 33
HIDDEN = 64
MESSAGE = 13
"""What a link tells those around it: its probability, and twelve learned numbers."""
_MESSAGES_HEARD = 11
"""A view hears from its eight neighbours, from its twin, and from the rivals of both its tokens."""
ROUNDS = 2
GIST = 12
"""The size of a token's *gist*: a projection of its vector that tells, say, articles from nouns."""
GENERAL = "general"
"""The name of the classifier for any other encoder. It sees cosines, but no vectors."""
DEFAULTS_FOLDER = Path(__file__).with_name("classifiers")
FILE_VERSION = 1
_PREFIX = "encoder "


def shapes(vector_size: int) -> dict[str, tuple[int, int]]:
    """Return the shape of each array. The last row of a layer holds its biases."""
    layers = {
        "gist": (vector_size, GIST),
        "token": (TOKEN_INPUTS + 3 * GIST, HIDDEN),
        "from tokens": (HIDDEN, 2 * HIDDEN),
        "view": (VIEW_INPUTS, HIDDEN),
        "output": (HIDDEN, 1),
    }
    for round_number in range(ROUNDS):
        layers[f"message {round_number}"] = HIDDEN, MESSAGE
        layers[f"from links {round_number}"] = HIDDEN + _MESSAGES_HEARD * MESSAGE, HIDDEN
        layers[f"from adjacent tokens {round_number}"] = 2 * MESSAGE, 2 * HIDDEN
    scalings = {"view scaling": (2, VIEW_INPUTS), "token scaling": (2, TOKEN_INPUTS)}
    return {name: (inputs + 1, outputs) for name, (inputs, outputs) in layers.items()} | scalings


_ARRAY_NAMES = tuple(shapes(vector_size=0))


def vector_size_of(weights: Weights) -> int:
    """Return the size of the vectors that a classifier looks at, or 0 if it looks at none."""
    return len(weights["gist"]) - 1


def default_name(identity: EncoderIdentity) -> str:
    """Return the name of the classifier that was fitted for this very encoder, or GENERAL."""
    names = (name for name, known in KNOWN_ENCODERS.items() if known.has_same_layer(identity))
    return next(names, GENERAL)


@cache
def default_weights(name: str) -> Weights:
    """Return one of the classifiers that come with the package."""
    with np.load(DEFAULTS_FOLDER / f"{name}.npz") as stored:
        assert stored["version"] == FILE_VERSION
        return {array: stored[array].astype(np.float32) for array in _ARRAY_NAMES}


def weight_arrays(weights: Weights) -> Iterator[tuple[str, F32]]:
    """Yield the named arrays by which a model file holds a classifier."""
    return ((_PREFIX + name, weights[name]) for name in _ARRAY_NAMES)


def stored_weights(stored: StoredModel) -> Weights:
    """Return the classifier that `weight_arrays` took apart."""
    vector_size = len(stored.array(_PREFIX + "gist", np.float32)) - 1
    return {
        name: stored.array(_PREFIX + name, np.float32, shape).copy()
        for name, shape in shapes(vector_size).items()
    }
