"""Notes and warnings, sent to the `fastalign1` logger for the caller to show."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("fastalign1")

_is_muted = ContextVar("is_muted", default=False)
log.addFilter(lambda record: record.levelno < logging.INFO or not _is_muted.get())


@contextmanager
def muted() -> Iterator[None]:
    """Drop the notes and warnings of an extra reading of a file, which the main reading gives too.

    This holds for the calling thread, and for any thread that reads ahead for it.
    """
    earlier_state = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(earlier_state)


def located(message: str, path: str | None, line: int | None = None, counted: str = "line") -> str:
    """Put before a message the file and the line that it is about, as far as they are known."""
    name = "stdin" if path == "-" else path
    place = ", ".join(filter(None, [name, f"{counted} {line}" if line else None]))
    return f"{place}: {message}" if place else message


def listed(count: int, noun: str, first: Sequence[int], counted: str = "line") -> str:
    """Return a count with its first line numbers, as in '7 pairs (lines 2, 5, 9, ...)'."""
    shown = [str(line) for line in first[:3]] + ["..."] * (count > 3)
    plural = "s" * (count != 1)
    return f"{count:,} {noun}{plural} ({counted}{plural} {', '.join(shown)})"
