"""`fastalign1 table`."""

from typing import TYPE_CHECKING

from fastalign1._base.errors import OptionError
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

if TYPE_CHECKING:
    from fastalign1._cli.job import Job
    from fastalign1._pipeline.aligner import Aligner


def write_table(job: "Job", aligner: "Aligner", path: str, top: int | None) -> None:
    """Write the table to one of the job's outputs, as text or by its suffix as Parquet."""
    from fastalign1._base.atomic_output import format_suffix
    from fastalign1._formats.tables import translation_table as table

    reverse, vocabularies = bool(job.values["reverse"]), aligner.lexicon.vocabularies
    names, entries = aligner._entries(job.values["threshold"] or 0.0, top, reverse, job.threads)
    emitted = vocabularies[not reverse].lines
    if format_suffix(path) == ".parquet":
        table.write_table_parquet(job.output(path), vocabularies[reverse].lines, emitted, entries)
    else:
        table.write_table(job.output(path), names, emitted, entries, job.threads)
    job.files.finish(path)


@define(
    "corpus.en corpus.fr --iterations 10 --threshold 0.1",
    *(argument("corpus", nargs=-1, metavar="[CORPUS]"), OUTPUT, LOAD, THRESHOLD, TOP, REVERSE),
    *(*READING, *TRAINING, *TUNING, *RUNNING),
)
def command(values: Values) -> None:
    """Print source TAB target TAB p(target | source), from Model 1 or a saved model.

    CORPUS is two parallel files, or one with both sides; - is stdin.
    """
    if bool(values["corpus"]) == bool(values["load"]):
        raise OptionError("give a corpus or --load MODEL" + ", not both" * bool(values["load"]))
    from fastalign1._cli.job import Job

    direction = "reverse" if values["reverse"] else "forward"
    textbook = values["model"] in (None, "ibm1")
    with Job(
        values, [values["output"]], model="ibm1", direction=direction, keep_empty=textbook
    ) as job:
        write_table(job, job.model(keep_corpus=False), values["output"], values["top"])
