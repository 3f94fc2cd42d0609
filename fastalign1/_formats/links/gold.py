"""Gold links: a line for each pair, or the NAACL 2003 format with a line for each link."""

import re
from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import Bool, offsets_of
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import PathLike, open_input
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.links.pharaoh import parsed
from fastalign1._formats.text_lines import read_lines
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links, filter_links, pair_numbers, sorted_links

_NAACL = re.compile(rb"\s*0*(\d{1,8})\s+(\d{1,6})\s+(\d{1,6})(?:\s+([SPsp]))?(?:\s+[\d.eE+-]+)?\s*")


def _naacl(lines: Lines, path: str, first: int | None) -> tuple[Links, Bool]:
    rows = []
    for line_number, line in enumerate(lines.data.split(b"\n"), 1):
        if not line.strip():
            continue
        if not (match := _NAACL.fullmatch(line)):
            raise InputError("is not 'sentence position position [S|P]'", path, line_number)
        rows.append([*map(int, match.groups()[:3]), match[4] in (b"P", b"p")])
    table = np.array(rows, np.int64)
    least = int(table[:, 0].min())
    # Numbers start at 1, unless the file plainly starts elsewhere, as a part of a larger set does.
    first = first if first is not None else least if least == 0 or least > 50 else 1
    if least < first:
        raise InputError(f"has sentence {least}, before the first, {first}", path)
    count = int(table[:, 0].max()) - first + 1
    table = table[table[:, 1:3].min(1) > 0]  # Position 0 is the null word.
    table = table[np.argsort(table[:, 0], kind="stable")]
    offsets = offsets_of(np.bincount(table[:, 0] - first, minlength=count))
    return Links(offsets, table[:, 1:3].astype(np.int32)), table[:, 3] > 0


def read_gold(
    path: PathLike, *, base: int | None = None, swapped: bool = False, first_id: int | None = None
) -> Gold:
    """Read gold links: a line for each pair (i-j is sure, ipj and i?j are possible), or NAACL's.

    Args:
        path: The file.
        base: Whether positions count from 0, the default, or from 1. NAACL's count from 1.
        swapped: Whether the file's links are target-source.
        first_id: The number of the first pair in a NAACL file.

    Example:
        >>> _ = Path("gold.txt").write_text("0-0 1p1")
        >>> read_gold("gold.txt").sure[0]
        [(0, 0)]
    """
    if base not in (None, 0, 1):
        raise OptionError(f"base must be 0 or 1, not {base}")
    with open_input(path) as stream:
        lines, name = Lines.joined(list(read_lines(stream))), stream.path
    naacl = bool(re.match(rb"\s*\d+[ \t]+\d+[ \t]+\d", lines.data))
    links, possible = _naacl(lines, name, first_id) if naacl else parsed(lines, name, 1)
    if not len(links.positions):
        raise InputError("holds no gold links", name)
    pairs = links.positions - np.int32(1 if naacl else base or 0)
    if pairs.min() < 0:
        line = int(pair_numbers(links)[pairs.min(1).argmin()]) + 1
        raise InputError("has a position 0, so it does not count from 1", name, line)
    links = replace(links, positions=pairs[:, ::-1] if swapped else pairs)
    return Gold(sorted_links(filter_links(links, ~possible)), sorted_links(links), name, naacl)
