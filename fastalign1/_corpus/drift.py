"""Noticing where two files stop being parallel, from their lines' lengths."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64, Array
from fastalign1._base.threads import in_order

# A line's misfit is the gap between its two log lengths, over the gap that unrelated lines show:
# about 0.25 for translations and 1 for the rest.
_PLAIN_MISFIT = 0.65
_SLIGHT_MISFIT = 0.45
"""Where many sentences are short, drifted lines misfit little more than this."""
_EVIDENCE = 20.0
"""About how much excess misfit a run of lines must add up to, to be reported."""
_EVIDENCE_PER_LINE = 0.1
"""A long run must also have this much for each of its lines."""
_FEWEST_LINES = 20
"""The fewest lines that can show whether two files are parallel."""
_LONGEST_SHIFT = 10
_LINES_AT_ONCE = 1 << 16


class _Stretch(NamedTuple):
    """Some consecutive lines' running sum of excess misfit, which is 0 before the first of them."""

    total: float
    lowest: float
    lowest_at: int
    highest: float
    highest_at: int
    best_gain: float
    """The greatest rise of the sum within these lines."""
    best_run: slice


def _stretch(misfits: Array, usual: float, first: int) -> _Stretch:
    running = np.zeros(len(misfits) + 1)
    np.cumsum(misfits - usual, dtype=np.float64, out=running[1:])
    gain = running - np.minimum.accumulate(running)
    low, high, stop = int(running.argmin()), int(running.argmax()), int(gain.argmax())
    run = slice(first + int(running[: stop + 1].argmin()), first + stop)
    return _Stretch(
        running[-1], running[low], first + low, running[high], first + high, gain[stop], run
    )


def _worst_run(misfits: Array, usual: float, threads: int) -> slice | None:
    """Return the run of lines whose misfits exceed `usual` by the most, if that is by enough."""

    def stretch_from(first: int) -> _Stretch:
        return _stretch(misfits[first : first + _LINES_AT_ONCE], usual, first)

    gain, run = 0.0, slice(0, 0)
    # The running sum so far, and its lowest point.
    total, lowest, lowest_at = 0.0, 0.0, 0
    for stretch in in_order(stretch_from, list(range(0, len(misfits), _LINES_AT_ONCE)), threads):
        if total + stretch.highest - lowest > gain:
            gain, run = total + stretch.highest - lowest, slice(lowest_at, stretch.highest_at)
        if stretch.best_gain > gain:
            gain, run = stretch.best_gain, stretch.best_run
        if total + stretch.lowest < lowest:
            lowest, lowest_at = total + stretch.lowest, stretch.lowest_at
        total += stretch.total
    # A short run in mid-file must be plainer than one that lasts to the end.
    needed = _EVIDENCE / 2 if run.stop > len(misfits) - _FEWEST_LINES else 2 * _EVIDENCE
    return run if gain >= max(needed, _EVIDENCE_PER_LINE * (run.stop - run.start)) else None


def _a_shift_fits(source_logs: Array, target_logs: Array, run: slice, unrelated: float) -> bool:
    """Tell whether the start of a run is parallel once one side is moved by a few lines."""
    source, target = source_logs[run][:2000], target_logs[run][:2000]
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    gaps = {shift: np.abs(source - np.roll(target, shift)).mean() for shift in shifts}
    return bool(min(gaps.values()) < min(0.5 * unrelated, 0.7 * gaps[0]))


def drift_start(source_offsets: I64, target_offsets: I64, threads: int = 1) -> int | None:
    """Return the row near which two sides' sentence lengths stop correlating, if they do."""
    if len(source_offsets) <= 2 * _FEWEST_LINES:
        return None
    logs = np.log(np.arange(1, 1025, dtype=np.float32))

    def rows_and_logs(first: int) -> tuple[Array, Array, Array]:
        bounds = slice(first, first + _LINES_AT_ONCE + 1)
        source, target = np.diff(source_offsets[bounds]), np.diff(target_offsets[bounds])
        rows = np.flatnonzero(np.minimum(source, target))
        return (
            first + rows,
            logs.take(source[rows], mode="clip"),
            logs.take(target[rows], mode="clip"),
        )

    pieces = in_order(rows_and_logs, list(range(0, len(source_offsets), _LINES_AT_ONCE)), threads)
    rows, source_logs, target_logs = map(np.concatenate, zip(*pieces, strict=True))
    if len(rows) < 2 * _FEWEST_LINES:
        return None
    target_logs += source_logs.mean() - target_logs.mean()
    unrelated = np.abs(source_logs - np.roll(target_logs, len(rows) // 2 + 1)).mean()
    if unrelated < 0.1:
        return None
    misfits = np.minimum(np.abs(source_logs - target_logs) / unrelated, 2)
    slight_run = _worst_run(misfits, _SLIGHT_MISFIT, threads)
    if slight_run is None:
        return None
    if _a_shift_fits(source_logs, target_logs, slight_run, unrelated):
        return int(rows[slight_run.start])
    # With no shift that fits, only a plain misfit after a parallel start is evidence.
    run = _worst_run(misfits, _PLAIN_MISFIT, threads)
    if run and run.start >= _FEWEST_LINES and misfits[: run.start].mean() < 0.5:
        return int(rows[run.start])
    return None
