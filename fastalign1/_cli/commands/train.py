"""`fastalign1 train`."""

from fastalign1._base.options import DIRECTIONS
from fastalign1._cli.options import (
    CORPUS,
    FILE,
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
    PRUNE,
    LANGUAGE_MODEL,
    *READING,
    *TRAINING,
    *TUNING,
    *RUNNING,
    *unlisted([REVERSE]),
)
def command(values: Values) -> None:
    """Train a model and save it, for align --load, lookup and translate.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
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
