"""`fastalign1 train`."""

from fastalign1._base.errors import OptionError
from fastalign1._base.options import DIRECTIONS
from fastalign1._cli.options import (
    CORPUS,
    ENCODER,
    FILE,
    FIT,
    LANGUAGE_MODEL,
    PRUNE,
    READING,
    REVERSE,
    RUNNING,
    TRAINING,
    TUNING,
    Option,
    Values,
    define,
    unlisted,
)


@define(
    "corpus.en corpus.fr -o en-fr.model",
    CORPUS,
    Option("-o --output MODEL", "The file to write.", FILE, required=True),
    Option("--direction NAME", "both (default), forward or reverse; hmm has both.", DIRECTIONS),
    *FIT,
    Option("--load MODEL", "With --fit: fit this saved model instead of training.", FILE),
    PRUNE,
    LANGUAGE_MODEL,
    *READING,
    *TRAINING,
    *ENCODER,
    *TUNING,
    *RUNNING,
    *unlisted([REVERSE]),
)
def command(values: Values) -> None:
    """Train a model and save it, for align --load, lookup and translate.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
    if values["load"] and not values["fit"]:
        raise OptionError("--load goes with --fit here; to train on from a model, use --start")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files

    with (
        Files.of_command(values, values["output"]) as files,
        calls.aligner_and_corpus(
            values,
            keep_corpus=bool(values["language_model"]),
            direction="reverse" if values["reverse"] else "both",
        ) as (aligner, source),
    ):
        calls.save_aligner(values, files, values["output"], aligner, source)
