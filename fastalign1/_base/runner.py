"""Where training's tasks run and their results are held: here, in memory or on disk.

Training is written once against `Runner`. A task is a plain function of values and of handles to
earlier results, so a cluster can stand in, and can repeat a task whose result it lost.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from fastalign1._base.machine import release_freed
from fastalign1._base.spill import Spill, Spilled
from fastalign1._base.threads import threads_within

Task = Callable[..., Any]
Handle = Any
"""A handle to a task's result."""
THREADS_SHARE = 0.2
"""What all threads may take for their own work, as a share of what the tables may."""


class _Loading(Sequence[Any]):
    """The values behind some handles, each loaded when its turn comes."""

    def __init__(self, handles: list[Handle]) -> None:
        self._handles = handles

    def __len__(self) -> int:
        return len(self._handles)

    def __getitem__(self, index: Any) -> Any:
        return _loaded(self._handles[index])


def _loaded(argument: Any) -> Any:
    if type(argument) is list:
        return _Loading(argument)
    return argument() if isinstance(argument, Spilled) else argument


class Runner:
    """Runs each task at once, in this process.

    The tables of a model may take `table_bytes`, and one shard `shard_bytes`. Once `on_disk` is
    set, bulky results wait in temporary files in `folder`.
    """

    worker_count = 1
    """The number of workers that tasks can be sent to."""
    shares_memory = True
    """Whether a task may overwrite an argument that nothing else needs."""
    block_shards = 1
    """How many shards a model may join into a block that every worker reads."""

    def __init__(
        self, threads: int, table_bytes: float, shard_bytes: float, folder: str | None
    ) -> None:
        self.threads = threads
        self.table_bytes = table_bytes
        self.shard_bytes = shard_bytes
        self.folder = folder
        self.on_disk = False

    @property
    def bytes_for_threads(self) -> float:
        """The memory that all threads together may take for their own work."""
        return THREADS_SHARE * self.table_bytes

    def threads_within(self, thread_bytes: float) -> int:
        """Return how many of the threads fit in memory, if each takes `thread_bytes`."""
        return threads_within(self.bytes_for_threads, thread_bytes, self.threads)

    def run(self, function: Task, *arguments: Any, worker: int = 0) -> Handle:
        """Return a handle to function(*arguments); handles, also in lists, become their values."""
        return function(*map(_loaded, arguments))

    def share(self, value: object) -> Handle:
        """Return a handle to a value that many tasks read."""
        return value

    def lend(self, handle: Handle, worker: int = 0) -> Handle:
        """Return another handle to a value, whose copies on other workers go when it does."""
        return handle

    def wait(self, handles: Sequence[Handle]) -> None:
        """Return when the tasks behind these handles have run."""

    def hold(self, values: Iterable[Any]) -> list[Handle]:
        """Return handles to bulky values, which go to disk if `on_disk` is set."""
        handles: list[Handle] = []
        spill = Spill(self.folder, at_once=True)
        for value in values:
            if self.on_disk:
                value = spill.put(value)
                release_freed()
            handles.append(value)
        return handles

    def map(
        self, function: Task, tasks: Iterable[Sequence[Any]], worker: int | None = None
    ) -> list[Handle]:
        """Return handles to the bulky results of `function` for each task's arguments."""
        return self.hold(self.run(function, *arguments) for arguments in tasks)

    def stream(self, function: Task, tasks: Iterable[Sequence[Any]]) -> Iterator[Any]:
        """Yield the results of `function` for each task's arguments, holding few at a time."""
        return (self.run(function, *arguments) for arguments in tasks)

    def value(self, handle: Handle) -> Any:
        """Return the value behind a handle."""
        return handle() if isinstance(handle, Spilled) else handle
