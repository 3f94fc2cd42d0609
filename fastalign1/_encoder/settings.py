"""Which encoder a model uses, and the constants by which it mixes that into the HMM."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple


class EncoderIdentity(NamedTuple):
    """All that is needed to find an encoder again, and to be sure that it is the same one."""

    name: str
    """The name on the Hugging Face hub, or the absolute path of a folder."""
    revision: str | None
    """The commit on the hub, or None for a folder."""
    checksum: int
    """The CRC-32 of the files of weights."""
    settings_checksum: int
    """The CRC-32 of config.json and the tokeniser."""
    layer: int
    """The layer whose vectors are compared, counted from 1."""

    def has_same_layer(self, other: "EncoderIdentity") -> bool:
        """Tell whether two encoders are read at the same layer of the same weights."""
        return (self.checksum, self.layer) == (other.checksum, other.layer)


KNOWN_ENCODERS = {
    "minilm": EncoderIdentity(
        name="sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
        revision="e8f8c211226b894fcb81acc59f3b34ba3efd5f42",
        checksum=0xEBA3DD09,
        settings_checksum=0x7974FD88,
        layer=5,
    ),
    "mbert": EncoderIdentity(
        name="google-bert/bert-base-multilingual-cased",
        revision="3f076fdb1ab68d5b2880cb87a0886f315b8146f8",
        checksum=0xD53F7631,
        settings_checksum=0xFB6FC4D6,
        layer=7,
    ),
}
"""The encoders that have a short name and a classifier of their own. Dev gold chose the layers."""


@dataclass(frozen=True, kw_only=True)
class EncoderParameters:
    """The constants of `cell_values` and `candidates`, chosen on dev gold. A model stores its own.

    With w the HMM's emission weight of a cell, and c the mean of the cell's two cosines:

        share         = softmax(sharpness * c), over the n given tokens
        guided weight = w ** emission_power * (n * share + share_floor) ** share_power
    """

    sharpness: float = 20.0
    emission_power: float = 0.2
    share_power: float = 1.2
    share_floor: float = 0.005
    null_weight: float = 0.2
    """The weight of leaving a token without a link, among the guided weights."""
    least_strength: float = 0.02
    """A cell is a candidate if either HMM, or the encoder alone, gives it more than this."""
    least_neighbour: float = 0.3
    """It is also one if they give more than this to a cell beside, above or below it."""
    link_threshold: float = 0.5


def stored_parameters(constants: Mapping[str, Any]) -> EncoderParameters:
    """Return the parameters in a model file, or raise an error if they cannot be used."""
    values = {field.name: float(constants[field.name]) for field in fields(EncoderParameters)}
    if not all(map(math.isfinite, values.values())):
        raise ValueError("a constant is not a number")
    return EncoderParameters(**values)
