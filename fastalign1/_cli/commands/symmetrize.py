"""`fastalign1 symmetrize`."""

from fastalign1._base.options import HEURISTICS
from fastalign1._base.suffixes import format_of_output
from fastalign1._cli.options import (
    OUTPUT,
    QUIET,
    THREADS,
    Option,
    Values,
    argument,
    define,
    unlisted,
)

_HELP = f"{', '.join(HEURISTICS)} (the default)."


@define(
    "forward.txt reverse.txt --symmetrize intersect",
    argument("forward"),
    argument("reverse"),
    OUTPUT,
    QUIET,
    *unlisted([THREADS]),
    Option("--symmetrize HOW", _HELP, HEURISTICS, default=HEURISTICS[-1]),
)
def command(values: Values) -> None:
    """Join two files of links for the same pairs. Both are source-target."""
    from fastalign1._cli.files import Files
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import zipped_links
    from fastalign1._links.symmetrize import Candidates

    paths = values["forward"], values["reverse"]
    format_of_output(values["output"], ("tsv",))
    with Files(paths, [values["output"]]) as files:
        for forward, reverse in zipped_links(paths):
            links = Candidates.of_links(forward, reverse).chosen(values["symmetrize"])
            files[values["output"]].write(link_lines(links))
