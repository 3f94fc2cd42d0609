"""Notes, warnings and progress, sent to the `fastalign1` logger for the caller to show."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

log = logging.getLogger("fastalign1")

_is_muted = ContextVar("is_muted", default=False)


def _is_let_through(record: logging.LogRecord) -> bool:
    """Tell whether to keep a record. Of debug records, only those of progress are muted."""
    is_shown = record.levelno >= logging.INFO or hasattr(record, "progress")
    return not (is_shown and _is_muted.get())


log.addFilter(_is_let_through)


@contextmanager
def muted() -> Iterator[None]:
    """Drop all notes, warnings and progress from this thread, and from any that reads ahead for it.

    Use it for a step that is not the user's concern, such as reading a file a second time.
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


class ProgressBar:
    """One bar on stderr or in a notebook, which starts afresh for each stage of the work."""

    def __init__(self, keep_finished: bool) -> None:
        self._keep_finished = keep_finished
        self._stage = ""
        self._bar: Any = None

    def show(self, stage: str, done: int, total: int | None) -> None:
        """Show that `done` steps are finished. Without a `total`, the steps are sentence pairs."""
        if stage != self._stage:
            self.close()
        if self._bar is None:
            self._stage = stage
            self._bar = self._new_bar(stage, total)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def _new_bar(self, stage: str, total: int | None) -> Any:
        import warnings

        with warnings.catch_warnings():
            # In a notebook without widgets, tqdm warns and falls back to text, which is fine.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        if total is None:
            layout = "{desc}: {n:,} pairs, {elapsed}"
        return tqdm(desc=stage, total=total, leave=self._keep_finished, bar_format=layout)

    def clear(self) -> None:
        """Wipe the bar off its line, so that a message can be written there."""
        if self._bar is not None:
            self._bar.clear()

    def close(self) -> None:
        """End the bar of the current stage, if there is one."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None


class Progress:
    """Where one call reports its progress. Use it in a `with` block, which ends the bar."""

    def __init__(self, show_bar: bool = False) -> None:
        self._bar = ProgressBar(keep_finished=True) if show_bar else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.close()

    def report(self, stage: str, done: int, total: int | None) -> None:
        """Report that `done` of a stage's `total` steps are finished."""
        if total is not None:
            # The command line draws its own bar from these records.
            log.debug("%s: %d of %d", stage, done, total, extra={"progress": (stage, done, total)})
        if self._bar:
            self._bar.show(stage, done, total)
