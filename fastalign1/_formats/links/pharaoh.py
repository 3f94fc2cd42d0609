"""Links as lines of `i-j`."""

import re
from collections.abc import Iterator

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike, open_input
from fastalign1._base.pairing import paired_blocks
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._formats.text_lines import read_lines
from fastalign1._kernels.text.formatting import write_links
from fastalign1._kernels.text.link_parsing import parse_links
from fastalign1._links.links import POSITION_LIMIT, Links, sorted_links

_SCORED = re.compile(
    rb"^(?:.* \|\|\| )?(.*?) ?\|\|\| +(?:-?[\d.]+(?:e[-+]?\d+)?|-?inf|-?nan)\s*?$", re.M
)
_AFTER_TEXT = re.compile(rb"^.*\|\|\|", re.M)


def link_lines(links: Links) -> bytes:
    """Return a line for each pair."""
    out = np.empty(16 * len(links.positions) + len(links) + SPARE, np.uint8)
    return out[: write_links(links.offsets, np.ascontiguousarray(links.positions), out)].tobytes()


def parsed(lines: Lines, path: str, line: int) -> tuple[Links, Bool]:
    """Return the links of some lines as they stand, and which are marked as only possible."""
    if b"|||" in (data := lines.data):  # fast_align's scores, and its echo of the text.
        lines = Lines.of_bytes(_AFTER_TEXT.sub(b"", _SCORED.sub(rb"\1", data)))
    most_links = lines.size // 4 + 1
    offsets, pairs = np.empty(len(lines) + 1, np.int64), np.empty((most_links, 2), np.int32)
    possible = np.empty(most_links, np.bool_)
    if (at := parse_links(lines.text, lines.bounds, POSITION_LIMIT, offsets, pairs, possible)) >= 0:
        row = int(np.searchsorted(lines.bounds, at, "right")) - 1
        token = lines.text[at : lines.bounds[row + 1]].tobytes().split()[0][:40]
        cause = "is not a link such as 0-1"
        if re.fullmatch(rb"\d+[-p?]\d+", token):
            cause = f"is out of range: positions end at {POSITION_LIMIT - 1}"
        raise InputError(f"{token.decode(errors='replace')!r} {cause}", path, line + row)
    return Links(offsets, pairs[: offsets[-1]].copy()), possible[: offsets[-1]]


def link_blocks(path: PathLike, eager: bool = False) -> Iterator[Links]:
    """Yield a file's links, some lines at a time."""
    with open_input(path) as stream:
        line = 1
        for lines in read_lines(stream, None, eager):
            yield sorted_links(parsed(lines, stream.path, line)[0])
            line += len(lines)


def read_links(path: PathLike) -> Links:
    """Read a file that has a line of `i-j` links for each pair.

    Args:
        path: The file, which may be compressed. '-' is stdin.

    Example:
        >>> write_links([[(0, 0), (1, 2)]], "links.txt")
        >>> read_links("links.txt")[0]
        [(0, 0), (1, 2)]
    """
    return Links.concatenate(list(link_blocks(path)))


def without_blank_end(links: Links, pairs: int) -> Links:
    """Drop blank lines after the first `pairs` lines, if that is all there is."""
    if len(links) > pairs and links.offsets[pairs] == links.offsets[-1]:
        return links[:pairs]
    return links


def zipped_links(paths: tuple[str, str]) -> Iterator[tuple[Links, Links]]:
    """Yield the same lines of two files, as they arrive."""
    return paired_blocks(
        [link_blocks(path, eager=True) for path in paths],
        paths,
        cut=lambda links, start, stop: links[start:stop],
        is_blank=lambda links: not len(links.positions),
    )
