"""Telling how far a long piece of work has come: to the log, and on request with a bar."""

from typing import Any, Self

from fastalign1._base.log import log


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
