"""An HMM that aligns with the help of a pretrained encoder.

The HMM is trained as ever, and the encoder only takes part in aligning. So any saved HMM can be
given one, and all that is asked of the translation table goes to the HMM.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from fastalign1._base.arrays import F64, Array
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._encoder.classifier_weights import (
    Weights,
    default_name,
    default_weights,
    stored_weights,
    weight_arrays,
)
from fastalign1._encoder.files import require_extra
from fastalign1._encoder.settings import EncoderIdentity, EncoderParameters, stored_parameters
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.interface import Decoder, DecodeRequest, Model, StoredModel
from fastalign1._models.registry import check_model_takes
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

    @property
    def lexicon(self) -> Lexicon:
        """The words that the HMM knows."""
        return self.hmm.lexicon

    @property
    def link_threshold(self) -> float:
        """The probability from which a link is kept by default."""
        return self.parameters.link_threshold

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


def without_encoder(model: Model) -> Model:
    """Return the HMM inside a model with an encoder, or any other model itself."""
    return model.hmm if isinstance(model, ModelWithEncoder) else model


def with_default_classifier(model: Model, identity: EncoderIdentity) -> ModelWithEncoder:
    """Return an HMM with this encoder in place of any that it had."""
    check_model_takes(model.lexicon.options.model, "encoder")
    hmm = without_encoder(model)
    assert isinstance(hmm, HmmModel)
    return ModelWithEncoder(hmm, identity, default_weights(default_name(identity)))


def with_encoder(model: Model, identity: EncoderIdentity) -> ModelWithEncoder:
    """Return an HMM with this encoder. If it had the same one, it keeps its classifier."""
    if isinstance(model, ModelWithEncoder) and model.identity.has_same_layer(identity):
        return replace(model, identity=identity)
    result = with_default_classifier(model, identity)
    if result.hmm.is_fitted or (isinstance(model, ModelWithEncoder) and model.is_fitted):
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
