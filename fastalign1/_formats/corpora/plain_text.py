"""Parallel text as two files, or as one with a separator on each line."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.errors import InputError
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.line_buffer import Lines
from fastalign1._kernels.text.scanning import find_separators

_BATCH_CHARACTERS = 1 << 21


class Block(NamedTuple):
    """The two sides of some pairs, and the line of the first."""

    source: Lines
    target: Lines
    line: int


def batched(rows: Iterable[tuple[int, str, str] | None]) -> Iterator[Block]:
    """Gather (line, source, target) rows into blocks; a None ends a block early."""
    batch: list[tuple[int, str, str]] = []
    size = 0
    for row in chain(rows, [None]):
        if row:
            batch.append(row)
            size += len(row[1]) + len(row[2]) + 50
        if batch and (row is None or size > _BATCH_CHARACTERS):
            lines, sources, targets = zip(*batch, strict=True)
            yield Block(Lines.of(sources), Lines.of(targets), lines[0])
            batch, size = [], 0


def zipped(sources: Iterator[Lines], targets: Iterator[Lines], paths: list[str]) -> Iterator[Block]:
    """Pair two files' lines. Blank lines that one has after the other's end are dropped."""
    files = (sources, targets)
    held = [next(file, None) for file in files]
    done = 0
    while held[0] is not None and held[1] is not None:
        count = min(len(held[0]), len(held[1]))
        yield Block(held[0].part(0, count), held[1].part(0, count), done + 1)
        done += count
        for side, lines in enumerate((held[0], held[1])):
            more = len(lines) > count
            held[side] = lines.part(count, len(lines)) if more else next(files[side], None)
    for side, extra in enumerate(held):
        if extra is not None:
            total, blank = done, True
            for lines in chain([extra], files[side]):
                total += len(lines)
                blank = blank and lines.data.isspace()
            if not blank:
                cause = (
                    f"has {total} lines, but {paths[1 - side]} has {done}: they must be parallel"
                )
                raise InputError(cause, paths[side])


def separators(lines: Lines, bars: bool) -> tuple[I64, I32, I32]:
    """Return each line's first separator, its count of them, and of '|||' that touch a word."""
    first = np.empty(len(lines), np.int64)
    counts, glued = np.empty((2, len(lines)), np.int32)
    find_separators(lines.text, lines.bounds, bars, first, counts, glued)
    return first, counts, glued


def _fault(text: bytes, bars: bool | None, count: int) -> str | None:
    """Say what is wrong with a line that does not have exactly one separator."""
    if not text.strip() or (not bars and text.rstrip().count(b"\t") <= 1 <= count):
        return None
    if count > 1:
        name, advice = (
            ("' ||| '", "use two files") if bars else ("tab", "choose two with --columns")
        )
        return f"has {count} {name} separators, so more than two columns; {advice}"
    if b"|||" in text and bars is not False:
        return "the separator ||| needs a space on each side"
    if bars is None:
        return (
            "has no ' ||| ' or tab between source and target; give two files, or see --input-format"
        )
    return "has no " + ("' ||| '" if bars else "tab") + " between source and target"


def separated(
    blocks: Iterator[Lines], path: str, bars: bool | None, lenient: bool = False
) -> Iterator[Block]:
    """Cut each line at its ' ||| ' or tab; with `bars` None, at whichever more lines have."""
    line = 1
    for lines in blocks:
        found = {kind: separators(lines, kind) for kind in (True, False) if bars in (kind, None)}
        if bars is None and not lenient and any(counts.any() for _, counts, _ in found.values()):
            bars = bool(np.count_nonzero(found[True][1]) >= np.count_nonzero(found[False][1]))
        first, counts, _ = found[bars is not False]
        widths = np.full(len(lines), 1 if bars is False else 3)
        if lenient:
            widths[found[False][0] < first] = 1
            first = np.minimum(first, found[False][0])
        for odd in [] if lenient else np.flatnonzero(counts != 1).tolist():
            if fault := _fault(lines[odd], bars, counts[odd]):
                checked_text(lines.part(0, odd + 1), path, line)
                raise InputError(fault, path, line + odd)
        starts, stops = lines.bounds[:-1], lines.bounds[1:] - 1
        after = np.minimum(first + widths, stops)
        spaced = widths == 3
        before = first - (spaced & (first > starts) & (lines.text[first - 1] == 32))
        after += spaced & (lines.text[after] == 32)
        yield Block(lines.cut(starts, before), lines.cut(after, stops), line)
        line += len(lines)
