"""Notes and warnings, sent to the `fastalign1` logger for the caller to show."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("fastalign1")

_is_muted = ContextVar("is_muted", default=False)


def _is_let_through(record: logging.LogRecord) -> bool:
    """Tell whether to keep a record. Debug records, such as that of compiling, are never muted."""
    return record.levelno < logging.INFO or not _is_muted.get()


log.addFilter(_is_let_through)


@contextmanager
def muted() -> Iterator[None]:
    """Drop all notes and warnings from this thread, and from any thread that reads ahead for it.

    Use it when a file is read a second time, so that the user sees each of its warnings only once.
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
