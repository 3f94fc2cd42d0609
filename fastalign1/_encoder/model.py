"""An HMM that aligns with the help of a pretrained encoder.

The HMM is trained as ever, and the encoder only takes part in aligning. So any saved HMM can be
given one, and all that is asked of the translation table goes to the HMM.

The default classifiers are the files in `classifiers/`, which `python -m scripts.weights` writes.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastalign1._base.arrays import F32, F64, Array
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.log import log
from fastalign1._base.options import NO_ENCODER, Options
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._encoder.files import (
    KNOWN_ENCODERS,
    EncoderIdentity,
    EncoderParameters,
    identify,
    require_extra,
    stored_parameters,
)
from fastalign1._links.evaluate import Gold
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.interface import Decoder, DecodeRequest, Lesson, Model, StoredModel
from fastalign1._models.translation_table import TranslationTable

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


if TYPE_CHECKING:
    from fastalign1._encoder.decoding import EncoderDecoder
    from fastalign1._encoder.transformer import Encoder


def loaded_encoder(identity: EncoderIdentity, device: str) -> "Encoder":
    """Import torch and load an encoder, unless this process has it already."""
    require_extra()
    from fastalign1._encoder.transformer import open_encoder

    return open_encoder(identity, device)


@dataclass(frozen=True, eq=False)
class ModelWithEncoder:
    """An HMM, the name of an encoder, and the classifier that weighs up what the two say."""

    hmm: HmmModel
    identity: EncoderIdentity
    weights: Weights
    parameters: EncoderParameters = field(default_factory=EncoderParameters)
    is_fitted: bool = False
    """Whether the classifier was fitted to a user's gold links."""
    device: str = "cpu"
    """Where the encoder runs. A model file does not store this."""
    directions = BOTH_DIRECTIONS
    default_symmetrization = "posterior"

    @property
    def lexicon(self) -> Lexicon:
        """The words that the HMM knows."""
        return self.hmm.lexicon

    @property
    def link_threshold(self) -> float:
        """The probability from which a link is kept by default."""
        return self.parameters.link_threshold

    @property
    def encoder_name(self) -> str:
        """The encoder's folder, or its name and revision as 'name@commit'."""
        return "@".join(filter(None, [self.identity.name, self.identity.revision]))

    def without_encoder(self) -> HmmModel:
        """Return the HMM alone."""
        return self.hmm

    def without_fit(self) -> "ModelWithEncoder":
        """Return the model with the encoder's default classifier, or itself if never fitted."""
        return (
            _with_default_classifier(self.hmm, self.identity, self.device)
            if self.is_fitted
            else self
        )

    def lesson(self, corpus: Corpus, gold: Gold, threads: int) -> Lesson[Weights]:
        """Return how the classifier learns from these gold pairs."""
        from fastalign1._encoder.fitting import classifier_lesson

        return classifier_lesson(self, corpus, gold, threads)

    def pair_decoder(self) -> None:
        """Return no short cut for single pairs, which would save little beside an encoder."""

    def block_decoder(self, block: Corpus, threads: int) -> "EncoderDecoder":
        """Load the encoder if need be, and prepare it and the HMM for a block."""
        encoder = loaded_encoder(self.identity, self.device)
        from fastalign1._encoder.decoding import EncoderDecoder

        return EncoderDecoder(self.hmm, encoder, self.parameters, block, threads)

    def decoder(self, block: Corpus, request: DecodeRequest, threads: int) -> Decoder:
        """Prepare to find links with calibrated probabilities."""
        decoder = self.block_decoder(block, threads)
        decode = partial(decoder.decode, self.weights, request)
        return Decoder(decoder.spans, decode, has_own_threads=True)

    def table(self, direction: Direction) -> TranslationTable:
        """Return one direction's translation table."""
        return self.hmm.table(direction)

    def translations(self, word: int, direction: Direction) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""
        return self.hmm.translations(word, direction)

    def with_lexicon(self, lexicon: Lexicon) -> "ModelWithEncoder":
        """Return the model with the same words under other options."""
        return replace(self, hmm=self.hmm.with_lexicon(lexicon))

    def pruned(self, least: float) -> "ModelWithEncoder":
        """Return the model without the pairs that are less probable than `least` both ways."""
        return replace(self, hmm=self.hmm.pruned(least))

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
        yield from self.hmm.arrays()
        yield from weight_arrays(self.weights)

    def constants(self) -> dict[str, Any]:
        """Return the HMM's constants, and under 'encoder' all that is known of that."""
        encoder = self.identity._asdict() | asdict(self.parameters) | {"is_fitted": self.is_fitted}
        return self.hmm.constants() | {"encoder": encoder}


def _with_default_classifier(
    hmm: Model, identity: EncoderIdentity, device: str
) -> ModelWithEncoder:
    assert isinstance(hmm, HmmModel)
    return ModelWithEncoder(hmm, identity, default_weights(default_name(identity)), device=device)


def named_encoder(options: Options, model_name: str) -> EncoderIdentity | None:
    """Find and load any encoder that is named, so that a fault shows before a long training."""
    if options.encoder is None or options.encoder == NO_ENCODER:
        if options.encoder_layer is not None:
            raise OptionError(
                "encoder-layer goes with an encoder: also give --encoder, such as minilm"
            )
        return None
    if model_name != "hmm":
        raise OptionError(f"--encoder needs the model hmm, not {model_name}")
    identity = identify(os.fspath(options.encoder), options.encoder_layer)
    loaded_encoder(identity, options.device or "cpu")
    return identity


def with_chosen_encoder(model: Model, named: EncoderIdentity | None, options: Options) -> Model:
    """Return the model with the encoder that the options have `named`, with none, or its own."""
    earlier = model if isinstance(model, ModelWithEncoder) else None
    if named is None and (earlier is None or options.encoder == NO_ENCODER):
        if earlier and earlier.is_fitted:
            log.warning("the model was fitted with its encoder, so that fit is not used now")
        if options.device is not None:
            log.warning("a device has no effect without an encoder")
        return model.without_encoder()

    device = options.device or (earlier.device if earlier else "cpu")
    if earlier:
        named = named or earlier.identity
        if named.checksum == earlier.identity.checksum and options.encoder_layer is None:
            named = named._replace(layer=earlier.identity.layer)
        if earlier.identity.has_same_layer(named):
            if options.device is not None:
                loaded_encoder(named, device)  # This checks the device.
            return replace(earlier, identity=named, device=device)
    assert named is not None
    result = _with_default_classifier(model.without_encoder(), named, device)
    if result.hmm.is_fitted or (earlier and earlier.is_fitted):
        log.warning(
            "the model was fitted without this encoder or at another layer, so that fit is not"
            " used: fit again"
        )
    return result


def with_stored_encoder(model: Model, stored: StoredModel) -> Model:
    """Give a model that has just been loaded the encoder that its file names, if it names one."""
    if not stored.constants or "encoder" not in stored.constants:
        return model
    assert isinstance(model, HmmModel)
    facts = stored.constants["encoder"]
    identity = EncoderIdentity(*(facts[name] for name in EncoderIdentity._fields))
    weights, parameters = stored_weights(stored), stored_parameters(facts)
    return ModelWithEncoder(model, identity, weights, parameters, bool(facts["is_fitted"]))
