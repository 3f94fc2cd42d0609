"""An HMM that aligns with the help of a pretrained encoder.

The HMM is trained as ever, and the encoder only takes part in aligning. So any saved HMM can be
given one, and all that is asked of the translation table goes to the HMM.
"""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from fastalign1._base.arrays import F64, Array
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.log import log
from fastalign1._base.options import NO_ENCODER, Options
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._encoder.classifier_weights import (
    Weights,
    default_name,
    default_weights,
    stored_weights,
    weight_arrays,
)
from fastalign1._encoder.files import identify, require_extra
from fastalign1._encoder.settings import EncoderIdentity, EncoderParameters, stored_parameters
from fastalign1._links.evaluate import Gold
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.interface import Decoder, DecodeRequest, Lesson, Model, StoredModel
from fastalign1._models.translation_table import TranslationTable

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
