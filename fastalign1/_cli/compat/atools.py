"""`fastalign1 atools`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import HEURISTICS
from fastalign1._cli.options import FILE, Option, Values, define

if TYPE_CHECKING:
    from fastalign1._links.links import Links

_OF_ONE = ("convert", "invert", "display")
_COMMANDS = (*_OF_ONE, "fmeasure", *HEURISTICS[2:])
_MOST_CELLS = 10**7


def _alternating() -> Iterator[tuple["Links", "Links"]]:
    """Yield stdin's odd and even lines."""
    import numpy as np

    from fastalign1._formats.links.reading import link_blocks
    from fastalign1._links.links import Links

    waiting = Links.from_lists([])
    for block in link_blocks("-", eager=True):
        waiting = Links.concatenate([waiting, block])
        firsts = np.arange(0, len(waiting) - 1, 2)
        yield waiting.take(firsts), waiting.take(firsts + 1)
        waiting = waiting[2 * len(firsts) : len(waiting)]
    if len(waiting.positions):
        raise InputError("has an odd number of lines, where they must alternate", "-")


def _displayed(links: list[tuple[int, int]], path: str) -> str:
    height, width = (max((link[k] + 1 for link in links), default=0) for k in (0, 1))
    if height * width > _MOST_CELLS:
        raise InputError(f"a grid of {height} by {width} is too large to display", path)
    ruler, cells = " " + "".join(str(j % 10) for j in range(width)) + "\n", set(links)
    rows = [
        f"{i % 10}{''.join('.*'[(i, j) in cells] for j in range(width))}{i % 10}\n"
        for i in range(height)
    ]
    return "".join([ruler, *rows, ruler, " ".join(f"{i}-{j}" for i, j in links), "\n"])


def _fmeasure(blocks: Iterator[tuple["Links", "Links"]]) -> str:
    from fastalign1._links.symmetrize import symmetrize

    common = proposed = gold = 0
    for links, gold_links in blocks:
        common += len(symmetrize(links, gold_links, "intersect").positions)
        proposed += len(links.positions)
        gold += len(gold_links.positions)
    precision, recall, both = (
        common / max(proposed, 1),
        common / max(gold, 1),
        max(proposed + gold, 1),
    )
    return f"P: {precision:.6g}\nR: {recall:.6g}\nF: {2 * common / both:.6g}\n"


@define(
    "-i forward.txt -j reverse.txt -c grow-diag-final-and",
    Option("-i --input_1 FILE", "Links; - is stdin.", FILE, required=True),
    Option("-j --input_2 FILE", "The second links. If both are -, lines alternate.", FILE),
    Option("-c --command NAME", f"{', '.join(_COMMANDS)}.", _COMMANDS, default="convert"),
)
def command(values: Values) -> None:
    """Do what atools does with these flags."""
    name, paths = values["command"], (values["input_1"], values["input_2"])
    if name not in _OF_ONE and paths[1] is None:
        raise OptionError(f"{name} needs a second input: give -j")
    from fastalign1._cli.files import Files
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import link_blocks, zipped_links
    from fastalign1._links.links import swapped_links
    from fastalign1._links.symmetrize import symmetrize

    pairs = _alternating() if paths == ("-", "-") else zipped_links(paths)
    if name == "fmeasure":
        chunks = iter([_fmeasure(pairs).encode()])
    elif name == "display":
        chunks = (
            _displayed(links, paths[0]).encode()
            for block in link_blocks(paths[0], True)
            for links in block
        )
    elif name in _OF_ONE:
        chunks = (
            link_lines(swapped_links(b) if name == "invert" else b)
            for b in link_blocks(paths[0], True)
        )
    else:
        chunks = (link_lines(symmetrize(*pair, name)) for pair in pairs)
    with Files(set(paths), ["-"]) as files:
        for chunk in chunks:
            files["-"].write(chunk)
            files.flush()
