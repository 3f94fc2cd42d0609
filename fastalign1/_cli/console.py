"""Showing the library's warnings and progress on stderr."""

import logging
import math
import sys
import time
from contextlib import suppress

from fastalign1._base.log import ProgressBar, log

_SECONDS_BETWEEN_LINES = 30


class _Console(logging.Handler):
    """Prints the log. Progress is a bar on a terminal, and a few plain lines elsewhere."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = ProgressBar(keep_finished=False)
        self._stage, self._stage_start_time, self._last_line_time = "", 0.0, 0.0
        self._has_told_of_compiling = False

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            self._progress(*record.progress)
        elif hasattr(record, "compiling"):
            if not self._has_told_of_compiling:
                self._has_told_of_compiling = True
                say("compiling this command's kernels, which is done only once")
        elif record.levelno >= logging.WARNING:
            say(f"warning: {record.getMessage()}")
        else:
            say(record.getMessage())

    def _progress(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self.bar.close()
            self._stage, self._stage_start_time, self._last_line_time = stage, now, now
        if done >= total:
            self.bar.close()
            say(f"{stage}: done in {now - self._stage_start_time:.1f} s")
        elif sys.stderr and sys.stderr.isatty():
            self.bar.show(stage, done, total)
        elif now - self._last_line_time > _SECONDS_BETWEEN_LINES:
            self._last_line_time = now
            minutes_left = (now - self._stage_start_time) / 60 * (total - done) / max(done, 1)
            estimate = f", about {math.ceil(minutes_left):,} min left" if done else ""
            say(f"{stage}: {done:,} of {total:,}{estimate}")


def start(quiet: bool) -> None:
    """Show what the library logs; if `quiet`, only its warnings."""
    log.addHandler(_Console())
    log.setLevel(logging.WARNING if quiet else logging.DEBUG)
    log.propagate = False


def hide_progress() -> None:
    """Show no more progress, but still notes and warnings."""
    log.setLevel(max(log.level, logging.INFO))


def say(message: str, prefix: str = "fastalign1: ") -> None:
    """Write one line to stderr, over any bar."""
    with suppress(OSError, AttributeError):
        for handler in log.handlers:
            if isinstance(handler, _Console):
                handler.bar.clear()
        sys.stderr.write(f"{prefix}{message}\n")
        sys.stderr.flush()


def close() -> None:
    """Undo `start`."""
    for handler in list(log.handlers):
        if isinstance(handler, _Console):
            handler.bar.close()
            log.removeHandler(handler)
    log.setLevel(logging.NOTSET)
    log.propagate = True
