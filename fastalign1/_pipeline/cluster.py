"""Running training's tasks on Dask workers. Dask schedules, moves results and repeats lost ones."""

import logging
import math
import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from fastalign1._base.checks import parse_size
from fastalign1._base.errors import InputError, import_extra
from fastalign1._base.memory import memory_limit
from fastalign1._base.options import RunOptions
from fastalign1._base.runner import Handle, Runner, Task
from fastalign1._base.threads import thread_count
from fastalign1._pipeline.memory_budget import shares_of

distributed = import_extra("distributed", "cluster")

_PATIENCE = 10
"""Seconds to wait for the scheduler, and for its first worker."""


class _Box:
    """Keeps Dask from looking inside a value, and tells it the value's size."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value, 4)


def _size(value: Any, depth: int) -> int:
    if hasattr(value, "nbytes") or not depth:
        return int(getattr(value, "nbytes", 0))
    inner = value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
    return sum(_size(item, depth - 1) for item in list(inner)[:16])


def _boxed(argument: Any) -> Any:
    if type(argument) is list:
        return [_boxed(item) for item in argument]
    return argument if isinstance(argument, distributed.Future) else _Box(argument)


def _unboxed(argument: Any) -> Any:
    return [item.value for item in argument] if isinstance(argument, list) else argument.value


def _call(function: _Box, *arguments: Any) -> _Box:
    return _Box(function.value(*map(_unboxed, arguments)))


def _same(value: Any) -> Any:
    return value


class ClusterRunner(Runner):
    """Holds every result as the future of a task, so that a dead worker's are made again."""

    shares_memory = False

    def __init__(self, client: Any, memory: str | float | None) -> None:
        workers = client.scheduler_info(n_workers=-1)["workers"]
        limits = [worker["memory_limit"] or math.inf for worker in workers.values()]
        table_bytes, shard_bytes = shares_of(
            min(limits) * 0.7 if memory is None else parse_size(memory)
        )
        threads = min(worker["nthreads"] for worker in workers.values())
        super().__init__(threads, min(table_bytes, 1e15), min(4 * shard_bytes, 2e9), None)
        self._client, self.worker_count = client, len(workers)
        self._addresses = sorted(workers)

    def run(self, function: Task, *arguments: Any, worker: int | None = 0) -> Handle:
        """Submit a task, by preference to the worker at `worker`."""
        where: dict[str, Any] = {}
        if worker is not None:
            where = {
                "workers": [self._addresses[worker % self.worker_count]],
                "allow_other_workers": True,
            }
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; a task's arguments are not.
            warnings.filterwarnings("ignore", "Sending large graph")
            boxes = map(_boxed, (function, *arguments))
            return self._client.submit(_call, *boxes, pure=False, **where)

    def share(self, value: object) -> Handle:
        """Send a value to the cluster once."""
        return self.run(_same, value)

    def hold(self, values: Iterable[Any]) -> list[Handle]:
        """Spread values over the workers."""
        return [self.run(_same, value, worker=k) for k, value in enumerate(values)]

    def map(
        self, function: Task, tasks: Iterable[Sequence[Any]], worker: int | None = None
    ) -> list[Handle]:
        """Submit tasks; unless a `worker` is given, the k-th goes where the k-th part is."""
        return [
            self.run(function, *arguments, worker=k if worker is None else worker)
            for k, arguments in enumerate(tasks)
        ]

    def stream(self, function: Task, tasks: Iterable[Sequence[Any]]) -> Iterator[Any]:
        """Yield results in order, with a few tasks for each worker under way."""
        pending: deque[Handle] = deque()
        for k, arguments in enumerate(tasks):
            pending.append(self.run(function, *arguments, worker=k))
            if len(pending) > 3 * self.worker_count:
                yield self.value(pending.popleft())
        while pending:
            yield self.value(pending.popleft())

    def value(self, handle: Handle) -> Any:
        """Fetch a result."""
        if not isinstance(handle, distributed.Future):
            return handle
        try:
            return handle.result().value
        except (distributed.KilledWorker, distributed.client.CancelledError) as error:
            cause = f"the cluster gave up a task ({type(error).__name__}); see its workers' logs"
            raise ConnectionError(cause) from None


def _local_cluster(options: RunOptions) -> Any:
    """Start a one-thread worker for each thread, reachable from this machine only."""
    workers = thread_count(options.threads)
    memory = memory_limit() if options.memory is None else parse_size(options.memory) * workers
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=int(memory / workers),
        local_directory=options.temp_dir and os.fspath(options.temp_dir),
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def connect(options: RunOptions) -> Iterator[ClusterRunner]:
    """Yield a runner on the caller's client, on the scheduler at an address, or on 'local'."""
    with ExitStack() as stack:
        client = address = options.cluster
        try:
            if address == "local":
                address = stack.enter_context(_local_cluster(options))
            elif isinstance(address, str):
                distributed.comm.resolve_address(address)  # A client would hang on a malformed one.
            if not isinstance(client, distributed.Client):
                client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
                stack.callback(client.close)
            client.wait_for_workers(1, _PATIENCE)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask cluster with workers answers: {error}", str(options.cluster)
            ) from None
        yield ClusterRunner(client, options.memory)
