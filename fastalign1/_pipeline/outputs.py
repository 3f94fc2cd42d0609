"""The outputs of a job: checked against its inputs, and opened before any work starts."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from io import BufferedWriter
from typing import Any, BinaryIO, Self, TypeVar

from fastalign1._base.atomic_output import check_distinct, format_suffix, open_output
from fastalign1._base.declarations import declarations
from fastalign1._base.errors import OptionError, import_extra
from fastalign1._base.options import Options, PathLike

T = TypeVar("T")


_SHORT_OUTPUT_BYTES = 1_000_000


def paths_of(given: Any) -> list[str]:
    """Return the files behind the value of an option: a path, a corpus, a model or gold."""
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return list(map(os.fspath, given.input_paths)) if hasattr(type(given), "input_paths") else []


def _with_files_within(paths: list[str]) -> list[str]:
    """Return the paths, and all files in those that are folders."""
    walked = (step for path in paths for step in os.walk(path))
    return paths + [os.path.join(parent, name) for parent, _, names in walked for name in names]


class Outputs(ExitStack):
    """The open outputs, by path. They appear when the `with` block ends without an error.

    None of them may be a file that the options name as an input, or the checkpoint. A path of None
    stands for an output that the user did not ask for.
    """

    def __init__(self, options: Options, *paths: PathLike | None) -> None:
        super().__init__()
        inputs = (name for name, option in declarations(type(options)).items() if option.is_input)
        self._inputs = [path for name in inputs for path in paths_of(getattr(options, name))]
        self._outputs = [path for path in paths if path is not None]
        self._checkpoints = paths_of(options.checkpoint)
        self._open: dict[PathLike, BinaryIO] = {}
        self._stacks: dict[PathLike, ExitStack] = {}
        if self._inputs.count("-") > 1:
            raise OptionError("only one input can be stdin")

    def __enter__(self) -> Self:
        check_distinct([*self._outputs, *self._checkpoints], _with_files_within(self._inputs))
        if ".xlsx" in map(format_suffix, self._outputs):
            import_extra("xlsxwriter", "sheets")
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

    def __getitem__(self, path: PathLike) -> BinaryIO:
        return self._open[path]

    def write_lines(self, path: PathLike, lines: Iterable[str]) -> None:
        """Write lines of text to one output, all of them or none."""
        self[path].write("".join(line + "\n" for line in lines).encode(errors="replace"))

    def write_chunks(self, path: PathLike, chunks: Iterable[bytes]) -> None:
        """Write the chunks as they come, but hold back the first, so an early error prints none."""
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

    def finish(self, path: PathLike) -> None:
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
