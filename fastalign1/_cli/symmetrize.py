"""`fastalign1 symmetrize`."""

from .._options import HEURISTICS
from .options import OUTPUT, QUIET, THREADS, Option, Values, argument, define, unlisted

_HELP = f"{', '.join(HEURISTICS)} (the default)."


@define(
    "forward.txt reverse.txt --symmetrize intersect",
    *(argument("forward"), argument("reverse"), OUTPUT, QUIET, *unlisted([THREADS])),
    Option("--symmetrize HOW", _HELP, HEURISTICS, default=HEURISTICS[-1]),
)
def command(values: Values) -> None:
    """Join two files of links for the same pairs. Both are source-target."""
    from .._formats.pharaoh import link_lines, zipped_links
    from .._symmetrize import Candidates
    from .files import Files

    paths = values["forward"], values["reverse"]
    with Files({"inputs": paths}, [values["output"]]) as files:
        for forward, reverse in zipped_links(paths):
            links = Candidates.of_links(forward, reverse).chosen(values["symmetrize"])
            files[values["output"]].write(link_lines(links))
