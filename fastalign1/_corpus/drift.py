"""Noticing where two files stop being parallel, from their lines' lengths."""

import numpy as np

from fastalign1._base.arrays import I64, Array

# A line's misfit is the gap between its two log lengths, over the gap that unrelated lines show:
# about 0.25 for translations and 1 for the rest.
_PLAIN_MISFIT = 0.65
_SLIGHT_MISFIT = 0.45
"""Where many sentences are short, drifted lines misfit little more than this."""
_EVIDENCE = 20.0
_EVIDENCE_SHARE = 0.1
_LEAD = 20
_LONGEST_SHIFT = 10


def _worst_run(misfits: Array, usual: float) -> slice | None:
    """Return the run of lines whose misfits exceed `usual` by the most, if that is by enough."""
    running = np.concatenate([[0], np.cumsum(misfits - usual, dtype=np.float64)])
    gain = running - np.minimum.accumulate(running)
    stop = int(gain.argmax())
    start = int(running[: stop + 1].argmin())
    # A short run in mid-file must be plainer than one that lasts to the end.
    needed = _EVIDENCE / 2 if stop > len(misfits) - _LEAD else 2 * _EVIDENCE
    return (
        slice(start, stop) if gain[stop] >= max(needed, _EVIDENCE_SHARE * (stop - start)) else None
    )


def _a_shift_fits(source_logs: Array, target_logs: Array, run: slice, unrelated: float) -> bool:
    """Tell whether the start of a run is parallel once one side is moved by a few lines."""
    source, target = source_logs[run][:2000], target_logs[run][:2000]
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    gaps = {shift: np.abs(source - np.roll(target, shift)).mean() for shift in shifts}
    return bool(min(gaps.values()) < min(0.5 * unrelated, 0.7 * gaps[0]))


def drift_start(source: I64, target: I64) -> int | None:
    """Return the row near which these lengths stop correlating, if they do."""
    rows = np.flatnonzero((source > 0) & (target > 0))
    if len(rows) < 2 * _LEAD:
        return None
    logs = np.log(np.arange(1, 1025, dtype=np.float32))
    source_logs, target_logs = (
        logs[np.minimum(lengths[rows], 1023)] for lengths in (source, target)
    )
    target_logs += source_logs.mean() - target_logs.mean()
    unrelated = np.abs(source_logs - np.roll(target_logs, len(rows) // 2 + 1)).mean()
    if unrelated < 0.1:
        return None
    misfits = np.minimum(np.abs(source_logs - target_logs) / unrelated, 2)
    slight_run = _worst_run(misfits, _SLIGHT_MISFIT)
    if slight_run is None:
        return None
    if _a_shift_fits(source_logs, target_logs, slight_run, unrelated):
        return int(rows[slight_run.start])
    # With no shift that fits, only a plain misfit after a parallel start is evidence.
    run = _worst_run(misfits, _PLAIN_MISFIT)
    if run and run.start >= _LEAD and misfits[: run.start].mean() < 0.5:
        return int(rows[run.start])
    return None
