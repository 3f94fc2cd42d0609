"""`fastalign1 align`."""

from fastalign1._base.errors import OptionError
from fastalign1._cli.options import (
    CORPUS,
    FILE,
    LANGUAGE_MODEL,
    LINK_OUTPUT,
    LINKING,
    LOAD,
    OUTPUT,
    PRUNE,
    READING,
    REVERSE,
    RUNNING,
    THRESHOLD,
    TOP,
    TRAINING,
    TUNING,
    Option,
    Values,
    define,
    unlisted,
)

_GOES_WITH = {"top": "table", "threshold": "table", "prune": "save", "language_model": "save"}


@define(
    "corpus.en corpus.fr -o links.txt --save en-fr.model",
    *(CORPUS, OUTPUT, LOAD, Option("--save MODEL", "Also save the model.", FILE), *LINK_OUTPUT),
    Option("--table FILE", "Also write the table (--top K, by default 10; --threshold P).", FILE),
    *LINKING,
    *READING,
    *TRAINING,
    *RUNNING,
    *unlisted([TOP, THRESHOLD, REVERSE, PRUNE, LANGUAGE_MODEL, *TUNING]),
)
def command(values: Values) -> None:
    """Print a line of i-j links (source-target, from 0) for each pair.

    CORPUS is two parallel files, or one with both sides; - is stdin. More options: train --help.
    """
    for name, needed in _GOES_WITH.items():
        if values[name] is not None and not values[needed]:
            raise OptionError(f"--{name.replace('_', '-')} goes with --{needed}")
    from fastalign1._cli.commands.table import write_table
    from fastalign1._cli.job import Job
    from fastalign1._cli.link_output import LinkOutput

    if values["reverse"]:
        values["symmetrize"] = values["symmetrize"] or "reverse"
    # A direction that nothing will use is not trained.
    alone = values["symmetrize"] in ("forward", "reverse") and not values["save"]
    alone &= not values["table"] or bool(values["reverse"]) == (values["symmetrize"] == "reverse")
    output = LinkOutput(values)
    outputs = [*output.paths, values["save"], values["table"]]
    with Job(values, outputs, direction=values["symmetrize"] if alone else "both") as job:
        options, job.keep_text = job.link_options(output.probabilities), output.needs_text
        aligner = job.model()
        aligner._plan(options)
        if values["save"]:
            job.save(aligner, values["save"])
        if values["table"]:
            unlimited = values["top"] is None and values["threshold"] is None
            write_table(job, aligner, values["table"], 10 if unlimited else values["top"])
        output.write(job, aligner, options)
