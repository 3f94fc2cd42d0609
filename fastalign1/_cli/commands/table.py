"""`fastalign1 table`."""

from fastalign1._base.errors import OptionError
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    LOAD,
    OUTPUT,
    READING,
    REVERSE,
    RUNNING,
    THRESHOLD,
    TOP,
    TRAINING,
    TUNING,
    Values,
    argument,
    define,
)


@define(
    "corpus.en corpus.fr --iterations 10 --threshold 0.1",
    argument("corpus", nargs=-1, metavar="[CORPUS]"),
    OUTPUT,
    LOAD,
    THRESHOLD,
    TOP,
    REVERSE,
    *READING,
    *TRAINING,
    *TUNING,
    *RUNNING,
)
def command(values: Values) -> None:
    """Print source TAB target TAB p(target | source), from Model 1 or a saved model.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
    if values["corpus"] and values["load"]:
        raise OptionError("give a corpus or --load MODEL, not both")
    if not (values["corpus"] or values["load"]):
        raise OptionError("give a corpus or --load MODEL")
    from fastalign1._cli import calls
    from fastalign1._cli.files import Files
    from fastalign1._formats.tables.tabular import TABULAR_FORMATS

    path = values["output"]
    format_of_output(path, TABULAR_FORMATS)
    with Files.of_command(values, path) as files:
        if values["load"]:
            calls.write_table(values, files, path, calls.loaded_aligner(values))
            return
        with calls.aligner_and_corpus(
            values,
            keep_corpus=False,
            model="ibm1",
            direction="reverse" if values["reverse"] else "forward",
            keep_empty=values["model"] in (None, "ibm1"),
        ) as (aligner, _):
            calls.write_table(values, files, path, aligner)
