"""A command's outputs: checked against its inputs, and opened before any work starts."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from io import BufferedWriter
from typing import BinaryIO, Self, TypeVar

from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.errors import OptionError
from fastalign1._cli.options import Values
from fastalign1._formats.corpora.folders import with_contents

T = TypeVar("T")
_SHORT_OUTPUT_BYTES = 1_000_000
_INPUT_PARAMETERS = (
    "corpus",
    "load",
    "links",
    "gold",
    "fit",
    "dictionary",
    "start",
    "tags",
    "spans",
    "conll",
    "char_spans",
    "pieces",
    "text",
)
"""Every parameter of a command that names input files. No output may overwrite those."""


class Files(ExitStack):
    """The open outputs, by path. They appear when the `with` block ends without an error.

    An input or an output of None stands for one that the user did not ask for. The paths that
    are `written_elsewhere`, such as a checkpoint, are checked like outputs but are not opened.
    """

    def __init__(
        self,
        inputs: Iterable[str | None],
        outputs: Iterable[str | None],
        written_elsewhere: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._inputs = [path for path in inputs if path is not None]
        self._outputs = [path for path in outputs if path is not None]
        self._written_elsewhere = written_elsewhere
        self._open: dict[str, BinaryIO] = {}
        self._stacks: dict[str, ExitStack] = {}
        if self._inputs.count("-") > 1:
            raise OptionError("only one input can be stdin")

    @staticmethod
    def of_command(values: Values, *outputs: str | None) -> "Files":
        """Return these outputs, to be checked against every input that the `values` name."""
        inputs: list[str] = []
        for name in _INPUT_PARAMETERS:
            paths = values.get(name) or ()
            inputs += [paths] if isinstance(paths, str) else paths
        return Files(inputs, outputs, [values["checkpoint"]] if values.get("checkpoint") else [])

    def __enter__(self) -> Self:
        check_distinct([*self._outputs, *self._written_elsewhere], with_contents(self._inputs))
        with ExitStack() as stack:
            # If one output's reader leaves early, as `head` does, the others must still be written.
            has_several = len(set(self._outputs)) > 1
            for path in dict.fromkeys(self._outputs):
                self._stacks[path] = stack.enter_context(ExitStack())
                self._open[path] = self._stacks[path].enter_context(open_output(path, has_several))
            # A full disk must show before the first of several files takes its name.
            stack.push(lambda error_type, *_: None if error_type else self.flush())
            self.push(stack.pop_all())
        return self

    def __getitem__(self, path: str) -> BinaryIO:
        return self._open[path]

    def write_lines(self, path: str, lines: Iterable[str]) -> None:
        """Write lines of text to one output, all of them or none."""
        self[path].write("".join(line + "\n" for line in lines).encode(errors="replace"))

    def write_chunks(self, path: str, chunks: Iterable[bytes]) -> None:
        """Write to one output as the chunks come, but nothing of a short one before it is whole."""
        waiting = bytearray()
        for chunk in chunks:
            waiting += chunk
            if len(waiting) >= _SHORT_OUTPUT_BYTES:
                self[path].write(waiting)
                waiting.clear()
        self[path].write(waiting)

    def flushing(self, items: Iterable[T]) -> Iterator[T]:
        """Yield the items, and `flush` what was written of each before the next is waited for."""
        for item in items:
            yield item
            self.flush()

    def finish(self, path: str) -> None:
        """Let one file appear now, whatever becomes of the others."""
        self._outputs.remove(path)
        if path not in self._outputs:  # Several outputs may go to one device, such as /dev/null.
            del self._open[path]
            self._stacks[path].close()

    def flush(self) -> None:
        """Hand on what is written to stdout or a pipe, so that a reader need not wait."""
        for file in self._open.values():
            if isinstance(file, BufferedWriter):  # Flushing a compressor would change its bytes.
                file.flush()
