"""A command's outputs: checked against its inputs and opened before any work starts."""

from collections.abc import Iterable
from contextlib import ExitStack
from io import BufferedWriter
from typing import BinaryIO, Self

from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.errors import OptionError
from fastalign1._base.checks import check_range
from fastalign1._cli.options import Values
from fastalign1._formats.corpora.folders import with_contents

_INPUTS = ("corpus", "load", "links", "gold", "dictionary", "start", "tags", "spans", "inputs")


class Files(ExitStack):
    """Opens `outputs`. They appear when the block ends without an error."""

    def __init__(self, values: Values, outputs: Iterable[str | None]) -> None:
        super().__init__()
        named = [values.get(name) or () for name in _INPUTS]
        self._inputs = [path for one in named for path in ([one] if isinstance(one, str) else one)]
        self._paths = [path for path in outputs if path is not None]
        self._checkpoint = [values["checkpoint"]] if values.get("checkpoint") else []
        self._open: dict[str, BinaryIO] = {}
        self._stacks: dict[str, ExitStack] = {}
        if self._inputs.count("-") > 1:
            raise OptionError("only one input can be stdin")
        for name in ("threshold", "prune", "min_score"):
            check_range(name.replace("_", "-"), values.get(name), 0, 1)

    def __enter__(self) -> Self:
        check_distinct(self._paths + self._checkpoint, with_contents(self._inputs))
        with ExitStack() as stack:
            for path in self._paths:
                self._stacks[path] = stack.enter_context(ExitStack())
                self._open[path] = self._stacks[path].enter_context(open_output(path))
            # A full disk must show before the first of several files takes its name.
            stack.push(lambda kind, *_: None if kind else self.flush())
            self.push(stack.pop_all())
        return self

    def __getitem__(self, path: str) -> BinaryIO:
        return self._open[path]

    def finish(self, path: str) -> None:
        """Let one file appear now, whatever becomes of the others."""
        del self._open[path]
        self._stacks[path].close()

    def flush(self) -> None:
        """Hand on what is written to stdout or a pipe, so that a reader need not wait."""
        for file in self._open.values():
            if isinstance(file, BufferedWriter):  # Flushing a compressor would change its bytes.
                file.flush()
