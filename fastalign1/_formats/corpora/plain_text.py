"""Parallel text in one file, with ' ||| ' or a tab between the sides of each line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.blocks import Block, TextFile
from fastalign1._kernels.text.characters import SPACE
from fastalign1._kernels.text.scanning import find_separators

_BARS_WIDTH, _TAB_WIDTH = len("|||"), len("\t")


class _Separators(NamedTuple):
    """One kind of separator in a block of lines."""

    first: I64
    """Where the first stands in each line, or where the line ends if it has none."""
    counts: I32

    @property
    def line_count(self) -> int:
        """The number of lines that have any."""
        return int(np.count_nonzero(self.counts))


def _separators(lines: Lines, bars: bool) -> _Separators:
    first = np.empty(len(lines), np.int64)
    counts, glued = np.empty((2, len(lines)), np.int32)
    find_separators(lines.text, lines.bounds, bars, first, counts, glued)
    return _Separators(first, counts)


def has_bars(file: TextFile) -> bool:
    """Tell whether any of the first lines has ' ||| '."""
    return _separators(file.first_lines, bars=True).line_count > 0


def has_mostly_tabs(file: TextFile) -> bool:
    """Tell whether more of the first lines have a tab than have ' ||| '."""
    with_tabs = _separators(file.first_lines, bars=False).line_count
    return with_tabs > _separators(file.first_lines, bars=True).line_count


def _fault(text: bytes, bars: bool | None, count: int) -> str | None:
    """Say what is wrong with a line that does not have exactly one separator, if anything is."""
    spare_tabs_are_at_end = not bars and count >= 1 and text.rstrip().count(b"\t") <= 1
    if not text.strip() or spare_tabs_are_at_end:
        return None
    if count > 1:
        name = "' ||| '" if bars else "tab"
        return f"has {count} {name} separators, so more than two columns; choose two with --columns"
    if b"|||" in text and bars is not False:
        return "the separator ||| needs a space on each side"
    if bars is None:
        return (
            "has no ' ||| ' or tab between source and target; give two files, or see --input-format"
        )
    return "has no " + ("' ||| '" if bars else "tab") + " between source and target"


def _cut_sides(lines: Lines, first: I64, widths: I64, stops: I64) -> tuple[Lines, Lines]:
    """Return the text before and after each separator, without the spaces that belong to bars."""
    starts, is_bars = lines.bounds[:-1], widths == _BARS_WIDTH
    before = first - (is_bars & (first > starts) & (lines.text[first - 1] == SPACE))
    after = np.minimum(first + widths, stops)
    after += is_bars & (after < stops) & (lines.text[after] == SPACE)
    return lines.cut(starts, before), lines.cut(after, stops)


def _cut_leniently(lines: Lines) -> tuple[Lines, Lines]:
    """Cut each line at its first separator of either kind, as fast_align does."""
    first_bars, first_tab = (_separators(lines, bars).first for bars in (True, False))
    widths = np.where(first_tab < first_bars, _TAB_WIDTH, _BARS_WIDTH)
    return _cut_sides(lines, np.minimum(first_bars, first_tab), widths, lines.bounds[1:] - 1)


def _cut_strictly(
    file: TextFile, lines: Lines, first_line: int, bars: bool | None
) -> tuple[Lines, Lines]:
    """Cut each line at its one separator. A faulty line is refused, or becomes an empty pair."""
    by_tabs = bars is False
    first, counts = _separators(lines, bars=not by_tabs)
    stops = lines.bounds[1:] - 1
    for row in np.flatnonzero(counts != 1).tolist():
        if fault := _fault(lines[row], bars, counts[row]):
            # A wrong encoding would be the likelier cause, so it is reported first.
            checked_text(lines.part(row, row + 1), file.path, first_line + row)
            file.bad_line(InputError(fault, file.path, first_line + row))
            first[row] = stops[row] = lines.bounds[row]
    widths = np.full(len(lines), _TAB_WIDTH if by_tabs else _BARS_WIDTH)
    return _cut_sides(lines, first, widths, stops)


def _uses_bars(lines: Lines) -> bool | None:
    """Tell whether as many lines have ' ||| ' as have a tab, or return None if none has either."""
    with_bars, with_tabs = (_separators(lines, bars).line_count for bars in (True, False))
    return with_bars >= with_tabs if with_bars or with_tabs else None


def separated(file: TextFile, bars: bool | None) -> Iterator[Block]:
    """Cut each line at its ' ||| ' or tab; with `bars` None, at whichever more lines have."""
    line = 1
    for lines in file.lines():
        if file.options.lenient:
            source, target = _cut_leniently(lines)
        else:
            bars = _uses_bars(lines) if bars is None else bars
            source, target = _cut_strictly(file, lines, line, bars)
        yield Block(source, target, line)
        line += len(lines)
