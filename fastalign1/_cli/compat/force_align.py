"""`fastalign1 force_align`."""

from contextlib import suppress

import click

from fastalign1._base.errors import InputError
from fastalign1._base.options import HEURISTICS, TrainOptions
from fastalign1._cli.compat.fast_align import aligner_of_table, reader_of
from fastalign1._cli.options import THREADS, Values, argument, define
from fastalign1._models.registry import MODELS


def _tension(path: str) -> float:
    """Return the number on the last 'final tension' line of one of fast_align's logs."""
    from fastalign1._formats.text_lines import open_strings

    with open_strings(path) as lines:
        reports = [line for line in lines if "final tension" in line]
    if reports:
        with suppress(ValueError):
            return float(reports[-1].split()[-1])
    raise InputError("has no 'final tension' line; train with fast_align -d -o", path)


@define(
    "fwd.table fwd.log rev.table rev.log < new.en-fr",
    *map(argument, ("fwd_table", "fwd_log", "rev_table", "rev_log")),
    click.Argument(
        ["heuristic"], type=click.Choice(HEURISTICS), default=HEURISTICS[-1], metavar="[HEURISTIC]"
    ),
    THREADS,
)
def command(values: Values) -> None:
    """Print symmetrised links for each 'left ||| right' line of stdin, as it arrives."""
    from fastalign1._base.threads import thread_count
    from fastalign1._cli.files import Files
    from fastalign1._corpus.input_warnings import InputWarnings
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._links.symmetrize import symmetrize

    aligners, threads = [], thread_count(values["threads"])
    for name, direction in (("fwd", "forward"), ("rev", "reverse")):
        tension = _tension(values[f"{name}_log"])
        options = TrainOptions(
            model="diagonal",
            direction=direction,
            tension=tension,
            max_length=MODELS["diagonal"].max_length_limit,
        )
        aligners.append(aligner_of_table(values[f"{name}_table"], options))
    with Files(["-"], ["-"]) as files:
        for part in reader_of("-", threads).parts(InputWarnings(), eager=True):
            forward, reverse = (aligner.align(part, threads=threads) for aligner in aligners)
            files["-"].write(link_lines(symmetrize(forward, reverse, values["heuristic"])))
            files.flush()
