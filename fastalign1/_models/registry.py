"""The table of models. A new model is a folder beside this file, and an entry here."""

from typing import Literal

from fastalign1._base.checks import check_choice
from fastalign1._base.errors import OptionError
from fastalign1._base.options import TrainOptions
from fastalign1._models.hmm.kinds import HMM
from fastalign1._models.ibm.kinds import DIAGONAL, IBM1, IBM2
from fastalign1._models.kind import ModelKind

MODELS = {kind.name: kind for kind in (IBM1, IBM2, DIAGONAL, HMM)}
ModelName = Literal["ibm1", "ibm2", "diagonal", "hmm"]
"""The same names, for type checkers and editors. A test keeps the two in step."""

SPECIAL_OPTIONS = {
    "sets": "sets have no word order, so they need",
    "null": "no-null needs",
    "random_start": "random-start needs",
    "drop_rare": "drop-rare needs",
    "tolerance": "a tolerance needs",
    "dictionary": "a dictionary needs",
    "start": "a start model needs",
    "encoder": "an encoder needs",
    "fit": "fitting to gold links needs",
}
"""The options that not every model takes, each with the start of its refusal."""
TUNING_OPTIONS = ("tension", "learn_tension", "null_probability", "alpha")
"""The options that every model accepts, but that only warn where they have no effect."""


def model_kind(name: str) -> ModelKind:
    """Return the kind of model with this name, or refuse the name."""
    check_choice("model", name, tuple(MODELS))
    return MODELS[name]


def check_model_takes(name: str, option: str) -> None:
    """Refuse one of `SPECIAL_OPTIONS` unless the model with this name takes it."""
    if option not in model_kind(name).own_options:
        takers = " or ".join(kind.name for kind in MODELS.values() if option in kind.own_options)
        raise OptionError(f"{SPECIAL_OPTIONS[option]} the model {takers}, not {name}")


def completed_options(options: TrainOptions) -> TrainOptions:
    """Refuse options that their model cannot use, and fill in that model's defaults."""
    defaults = TrainOptions()
    for option in SPECIAL_OPTIONS:
        if getattr(options, option, None) != getattr(defaults, option, None):
            check_model_takes(options.model, option)
    return model_kind(options.model).completed(options)
