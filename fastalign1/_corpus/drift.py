"""Noticing where two files stop being parallel, from their lines' lengths."""

import numpy as np

from fastalign1._base.arrays import I64

# A line's misfit is the gap between its two log lengths, over the gap that unrelated lines show:
# about 0.25 for translations and 1 for the rest.
_BETWEEN = 0.65
_EVIDENCE = 20.0
_EVIDENCE_SHARE = 0.1
_LEAD = 20


def drift_start(source: I64, target: I64) -> int | None:
    """Return the index near which these lengths stop correlating, if they do."""
    lines = np.flatnonzero((source > 0) & (target > 0))
    if len(lines) < 2 * _LEAD:
        return None
    logs = np.log(np.arange(1, 1025, dtype=np.float32))
    source_logs, target_logs = (
        logs[np.minimum(lengths[lines], 1023)] for lengths in (source, target)
    )
    target_logs += source_logs.mean() - target_logs.mean()
    unrelated = np.abs(source_logs - np.roll(target_logs, len(target_logs) // 2 + 1)).mean()
    if unrelated < 0.1:
        return None
    misfit = np.minimum(np.abs(source_logs - target_logs) / unrelated, 2)
    running = np.concatenate([[0], np.cumsum(misfit - _BETWEEN, dtype=np.float64)])
    gain = running - np.minimum.accumulate(running)
    stop = int(gain.argmax())
    start = int(running[: stop + 1].argmin())
    # A short run in mid-file must be plainer than one that lasts to the end.
    lasting = stop > len(lines) - _LEAD
    if gain[stop] < max(_EVIDENCE / (2 if lasting else 0.5), _EVIDENCE_SHARE * (stop - start)):
        return None
    if start >= _LEAD and misfit[:start].mean() < 0.5:
        return int(lines[start])
    # With no parallel start to compare with, only a shift that fits is evidence.
    some = slice(start, min(stop, start + 2000))
    shifted = (
        np.abs(source_logs[some] - np.roll(target_logs[some], k)).mean() for k in range(-10, 11)
    )
    return int(lines[start]) if min(shifted) < 0.5 * unrelated else None
