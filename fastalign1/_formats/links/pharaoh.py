"""Links as lines of `i-j`, perhaps in the last column of a table or after fast_align's echo."""

import re

import numpy as np

from fastalign1._base.arrays import Bool
from fastalign1._base.errors import InputError
from fastalign1._corpus.lines import SPARE, Lines
from fastalign1._kernels.text.formatting import parse_links, write_link_lines
from fastalign1._links.links import POSITION_LIMIT, Links

_NUMBER = rb"(?:-?[\d.]+(?:e[-+]?\d+)?|-?inf|-?nan)"
_SCORED = re.compile(rb"^(?:.* \|\|\| )?(.*?) ?\|\|\| +" + _NUMBER + rb"\s*?$", re.M)
_AFTER_TEXT = re.compile(rb"^.*\|\|\|", re.M)
_EARLIER_COLUMNS = re.compile(rb"^.*\t", re.M)
_ROW_NUMBER = re.compile(rb"^(\d{1,15})\t[^\t\n]*$", re.M)
_CAUSES_BY_TOKEN = {
    rb"\d+[-p?]\d+": f"is out of range: positions end at {POSITION_LIMIT - 1}",
    rb"\d+:\d+-\d+:\d+|.+<sep>.+": "is a link that needs its corpus: `convert` turns it into i-j",
    rb"-\d+\.\d+|-inf": "is a log-probability, and that format holds no links",
}
"""What to say of a token that cannot be read as a link, by what it looks like."""
_MOST_LINK_BYTES, _FEWEST_LINK_BYTES = 16, len("0-0 ")


def link_lines(links: Links) -> bytes:
    """Return a line for each pair."""
    out = np.empty(_MOST_LINK_BYTES * len(links.positions) + len(links) + SPARE, np.uint8)
    return out[
        : write_link_lines(links.offsets, np.ascontiguousarray(links.positions), out)
    ].tobytes()


def _last_column(data: bytes, path: str | None, first_line: int) -> Lines:
    """Drop what stands before each line's last tab. Row numbers there must have no gaps."""
    numbers = [int(number) for number in _ROW_NUMBER.findall(data)]
    if len(numbers) == data.count(b"\n") and (gaps := np.flatnonzero(np.diff(numbers) != 1)).size:
        cause = "has a row number that does not follow the one before, so its pair cannot be told"
        raise InputError(cause, path, first_line + int(gaps[0]) + 1)
    return Lines.of_bytes(_EARLIER_COLUMNS.sub(b"", data))


def parsed(lines: Lines, path: str | None, line: int) -> tuple[Links, Bool]:
    """Return the links of some lines as they stand, and which are marked as only possible."""
    if b"|||" in (data := lines.data):  # fast_align's scores, and its echo of the text.
        lines = Lines.of_bytes(_AFTER_TEXT.sub(b"", _SCORED.sub(rb"\1", data)))
    most_links = lines.size // _FEWEST_LINK_BYTES + 1
    offsets, positions = np.empty(len(lines) + 1, np.int64), np.empty((most_links, 2), np.int32)
    possible = np.empty(most_links, np.bool_)
    fault_at = parse_links(lines.text, lines.bounds, POSITION_LIMIT, offsets, positions, possible)
    if fault_at < 0:
        return Links(offsets, positions[: offsets[-1]].copy()), possible[: offsets[-1]]
    row = int(np.searchsorted(lines.bounds, fault_at, "right")) - 1
    rest_of_line = lines.text[fault_at : lines.bounds[row + 1]].tobytes()
    if b"\t" in rest_of_line:
        return parsed(_last_column(lines.data, path, line), path, line)
    token = rest_of_line.split()[0][:40]
    causes = (cause for pattern, cause in _CAUSES_BY_TOKEN.items() if re.fullmatch(pattern, token))
    cause = next(causes, "is not a link such as 0-1")
    raise InputError(f"{token.decode(errors='replace')!r} {cause}", path, line + row)
