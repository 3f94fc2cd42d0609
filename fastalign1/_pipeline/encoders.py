"""Giving a model the encoder that the user asked for."""

import os
from dataclasses import replace
from typing import NamedTuple

from fastalign1._base.errors import OptionError
from fastalign1._base.log import log
from fastalign1._base.options import NO_ENCODER, EncoderOptions
from fastalign1._encoder.files import identify
from fastalign1._encoder.model import (
    ModelWithEncoder,
    loaded_encoder,
    with_encoder,
    without_encoder,
)
from fastalign1._encoder.settings import EncoderIdentity
from fastalign1._models.interface import Model
from fastalign1._models.registry import check_model_takes


class EncoderChoice(NamedTuple):
    """The user's options, and the encoder that they name, if they name one."""

    options: EncoderOptions
    identity: EncoderIdentity | None

    def _keeping_saved_layer(self, identity: EncoderIdentity, model: Model) -> EncoderIdentity:
        """If the model has these weights already, stay with its layer unless another was chosen."""
        if not isinstance(model, ModelWithEncoder) or self.options.encoder_layer is not None:
            return identity
        saved = model.identity
        has_same_weights = saved.checksum == identity.checksum
        return identity._replace(layer=saved.layer) if has_same_weights else identity

    def applied_to(self, model: Model) -> Model:
        """Return the model with the chosen encoder, with none, or else with its own."""
        if self.options.encoder == NO_ENCODER:
            if isinstance(model, ModelWithEncoder) and model.is_fitted:
                log.warning("the model was fitted with its encoder, so that fit is not used now")
            model = without_encoder(model)
        elif self.identity:
            model = with_encoder(model, self._keeping_saved_layer(self.identity, model))
        if isinstance(model, ModelWithEncoder):
            if self.options.device is not None:
                loaded_encoder(model.identity, self.options.device)  # This checks the device.
            return replace(model, device=self.options.device or "cpu")
        if self.options.device is not None:
            log.warning("a device has no effect without an encoder")
        return model


def choose_encoder(options: EncoderOptions, model_name: str) -> EncoderChoice:
    """Find and load any encoder that is named, so that a fault shows before a long training."""
    if options.encoder is None or options.encoder == NO_ENCODER:
        if options.encoder_layer is not None:
            raise OptionError(
                "encoder-layer goes with an encoder: also give --encoder, such as minilm"
            )
        return EncoderChoice(options, None)
    check_model_takes(model_name, "encoder")
    identity = identify(os.fspath(options.encoder), options.encoder_layer)
    loaded_encoder(identity, options.device or "cpu")
    return EncoderChoice(options, identity)
