"""The errors that bad input and bad options raise."""

import importlib
import os
from types import ModuleType

from fastalign1._base.log import located


class InputError(ValueError):
    """Input that cannot be used.

    Attributes:
        cause: What is wrong.
        path: The file, if the input was one.
        line: The line, row or unit, counted from 1, if the fault has one.

    Example:
        >>> print(InputError("is not a pair", "corpus.txt", 7))
        corpus.txt, line 7: is not a pair
    """

    def __init__(
        self,
        cause: str,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        counted: str = "line",
    ) -> None:
        super().__init__(cause, path, line, counted)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line
        self._counted = counted

    def __str__(self) -> str:
        return located(self.cause, self.path, self.line, self._counted)


class OptionError(ValueError):
    """An option out of its range, or options that contradict each other."""


class TooLargeError(MemoryError):
    """Something will not fit in memory: `what` it is, and the bytes that it `needs`."""

    def __init__(
        self,
        what: str,
        needs: float,
        advice: str = "allow more (--memory), or try --min-count, --max-length or --sample",
    ) -> None:
        super().__init__(what, needs, advice)

    def __str__(self) -> str:
        what, needs, advice = self.args
        return f"the job does not fit in memory: {what} need about {needs / 1e6:,.0f} MB; {advice}"


class MissingExtraError(ImportError):
    """A feature was asked for whose optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra: run pip install \".[{extra}]\" in the fastalign1"
            " checkout"
        ) from error
