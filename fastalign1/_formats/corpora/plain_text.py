"""Parallel text in one file, with ' ||| ' or a tab between the sides of each line."""

from collections.abc import Iterator

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.rows import Block
from fastalign1._formats.corpora.text_file import TextFile
from fastalign1._kernels.text.scanning import find_separators


def separators(lines: Lines, bars: bool) -> tuple[I64, I32, I32]:
    """Return each line's first separator, its count of them, and of '|||' that touch a word."""
    first = np.empty(len(lines), np.int64)
    counts, glued = np.empty((2, len(lines)), np.int32)
    find_separators(lines.text, lines.bounds, bars, first, counts, glued)
    return first, counts, glued


def _count_separated_lines(lines: Lines, bars: bool) -> int:
    return int(np.count_nonzero(separators(lines, bars)[1]))


def has_bars(file: TextFile) -> bool:
    """Tell whether any of the first lines has ' ||| '."""
    return _count_separated_lines(file.first_lines, bars=True) > 0


def has_mostly_tabs(file: TextFile) -> bool:
    """Tell whether more of the first lines have a tab than have ' ||| '."""
    with_tabs = _count_separated_lines(file.first_lines, bars=False)
    return with_tabs > _count_separated_lines(file.first_lines, bars=True)


def _fault(text: bytes, bars: bool | None, count: int) -> str | None:
    """Say what is wrong with a line that does not have exactly one separator."""
    if not text.strip() or (not bars and text.rstrip().count(b"\t") <= 1 <= count):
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


def separated(file: TextFile, bars: bool | None) -> Iterator[Block]:
    """Cut each line at its ' ||| ' or tab; with `bars` None, at whichever more lines have."""
    path, lenient, line = file.path, file.options.lenient, 1
    for lines in file.lines():
        by_separator = {
            kind: separators(lines, kind) for kind in (True, False) if bars in (kind, None)
        }
        if (
            bars is None
            and not lenient
            and any(counts.any() for _, counts, _ in by_separator.values())
        ):
            bars = bool(
                np.count_nonzero(by_separator[True][1]) >= np.count_nonzero(by_separator[False][1])
            )
        first, counts, _ = by_separator[bars is not False]
        widths = np.full(len(lines), 1 if bars is False else 3)
        if lenient:
            widths[by_separator[False][0] < first] = 1
            first = np.minimum(first, by_separator[False][0])
        starts, stops = lines.bounds[:-1], lines.bounds[1:] - 1
        for odd in [] if lenient else np.flatnonzero(counts != 1).tolist():
            if fault := _fault(lines[odd], bars, counts[odd]):
                checked_text(lines.part(odd, odd + 1), path, line + odd)
                file.bad_line(InputError(fault, path, line + odd))
                first[odd] = stops[odd] = starts[odd]
        after = np.minimum(first + widths, stops)
        spaced = widths == 3
        before = first - (spaced & (first > starts) & (lines.text[first - 1] == 32))
        after += spaced & (after < stops) & (lines.text[after] == 32)
        yield Block(lines.cut(starts, before), lines.cut(after, stops), line)
        line += len(lines)
