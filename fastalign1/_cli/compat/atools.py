"""`fastalign1 atools`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import HEURISTICS, Heuristic
from fastalign1._cli.options import FILE, Option, Values, define

if TYPE_CHECKING:
    from fastalign1._links.links import Links

_WITH_ONE_INPUT = ("convert", "invert", "display")
_JOINS = tuple(name for name in HEURISTICS if name not in ("forward", "reverse"))
_COMMANDS = (*_WITH_ONE_INPUT, "fmeasure", *_JOINS)
_MOST_CELLS = 10**7


def _alternating() -> Iterator[tuple["Links", "Links"]]:
    """Yield the odd lines of stdin and the even lines that follow them, as they arrive."""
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
    """Draw one pair's links as a grid, framed by the last digits of the positions."""
    height = max((i + 1 for i, _ in links), default=0)
    width = max((j + 1 for _, j in links), default=0)
    if height * width > _MOST_CELLS:
        raise InputError(f"a grid of {height} by {width} is too large to display", path)
    linked = set(links)
    ruler = " " + "".join(str(j % 10) for j in range(width))
    rows = []
    for i in range(height):
        cells = "".join("*" if (i, j) in linked else "." for j in range(width))
        rows.append(f"{i % 10}{cells}{i % 10}")
    return "\n".join([ruler, *rows, ruler, " ".join(f"{i}-{j}" for i, j in links), ""])


def _fmeasure(blocks: Iterator[tuple["Links", "Links"]]) -> str:
    """Return the precision, recall and F-measure of the first input, with the second as gold."""
    from fastalign1._links.symmetrize import symmetrize

    common = proposed = gold = 0
    for links, gold_links in blocks:
        common += len(symmetrize(links, gold_links, "intersect").positions)
        proposed += len(links.positions)
        gold += len(gold_links.positions)
    precision = common / max(proposed, 1)
    recall = common / max(gold, 1)
    f_measure = 2 * common / max(proposed + gold, 1)
    return f"P: {precision:.6g}\nR: {recall:.6g}\nF: {f_measure:.6g}\n"


def _output_of_one(name: str, path: str) -> Iterator[bytes]:
    """Yield the output of a command that takes one input."""
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import link_blocks
    from fastalign1._links.links import swapped_links

    for block in link_blocks(path, eager=True):
        if name == "display":
            yield from (_displayed(links, path).encode() for links in block)
        else:
            yield link_lines(swapped_links(block) if name == "invert" else block)


def _output_of_two(
    name: Heuristic | Literal["fmeasure"], paths: tuple[str, str]
) -> Iterator[bytes]:
    """Yield the output of a command that takes two inputs."""
    from fastalign1._formats.links.pharaoh import link_lines
    from fastalign1._formats.links.reading import zipped_links
    from fastalign1._links.symmetrize import symmetrize

    blocks = _alternating() if paths == ("-", "-") else zipped_links(paths)
    if name == "fmeasure":
        yield _fmeasure(blocks).encode()
    else:
        yield from (link_lines(symmetrize(*both, name)) for both in blocks)


@define(
    "-i forward.txt -j reverse.txt -c grow-diag-final-and",
    Option("-i --input_1 FILE", "Links; - is stdin.", FILE, required=True),
    Option("-j --input_2 FILE", "The second links. If both are -, lines alternate.", FILE),
    Option("-c --command NAME", f"{', '.join(_COMMANDS)}.", _COMMANDS, default="convert"),
)
def command(values: Values) -> None:
    """Do what atools does with these flags."""
    name, paths = values["command"], (values["input_1"], values["input_2"])
    if name not in _WITH_ONE_INPUT and paths[1] is None:
        raise OptionError(f"{name} needs a second input: give -j")
    from fastalign1._cli.files import Files

    has_one_input = name in _WITH_ONE_INPUT
    chunks = _output_of_one(name, paths[0]) if has_one_input else _output_of_two(name, paths)
    with Files(set(paths), ["-"]) as files:
        for chunk in chunks:
            files["-"].write(chunk)
            files.flush()
