"""Running training's tasks on Dask workers. Dask schedules, moves results and repeats lost ones."""

import logging
import math
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from fastalign1._base.declarations import parse_size
from fastalign1._base.errors import InputError, import_extra
from fastalign1._base.log import log
from fastalign1._base.machine import memory_limit, release_freed
from fastalign1._base.options import RunOptions
from fastalign1._base.runner import Handle, Runner, Task
from fastalign1._base.threads import thread_count
from fastalign1._pipeline.shards import shares_of

distributed = import_extra("distributed", "cluster")

_CONNECT_SECONDS = 10
"""How long to wait for the scheduler."""
_LOOK_SECONDS = 0.5
"""How often to ask the scheduler which workers there are."""
_STALL_SECONDS = 30
"""How long to wait while nothing runs and workers are paused or gone."""
_MOST_SHARD_BYTES = 32e6
_MOST_BLOCK_SHARDS = 16
_BLOCK_OVER_SHARD = 4
"""A worker's block of sentences may take so many times what a local run's shard may."""
_UNLIMITED_BYTES = 1e15
_SHARE_OF_WORKER = 0.7
"""The default budget, as a share of the smallest worker's memory. Dask pauses a worker at 0.8."""
_LOCAL_SETTINGS = {
    # Dask always opens ports for its web pages. Those know no credentials, so they get no pages.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask has glibc hand back each freed block at once, and a task then pays for every page anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
}


class _Box:
    """Keeps Dask from looking inside a value, and tells it the value's size."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __sizeof__(self) -> int:
        return _size(self.value, 4)


def _size(value: Any, depth: int) -> int:
    """Estimate the bytes of the arrays in a value, from its first items down to some `depth`."""
    if hasattr(value, "nbytes") or not depth:
        return int(getattr(value, "nbytes", 0))
    inner = value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
    return sum(_size(item, depth - 1) for item in list(inner)[:16])


def _boxed(argument: Any) -> Any:
    if type(argument) is list:
        return [_boxed(item) for item in argument]
    return argument if isinstance(argument, distributed.Future) else _Box(argument)


def _unboxed(argument: Any) -> Any:
    return [*map(_unboxed, argument)] if isinstance(argument, list) else argument.value


def _call(function: _Box, *arguments: Any) -> _Box:
    """Run one task on a worker."""
    release_freed()  # Dask judges a worker by its resident memory, freed or not.
    return _Box(function.value(*map(_unboxed, arguments)))


def _same(value: Any) -> Any:
    return value


def _taken_from_parcel(parcel: deque[Any]) -> Any:
    """Take a value out of its parcel, which Dask keeps for as long as anything made from it.

    If the task is repeated, the scheduler sends a new parcel. Only a worker in the scheduler's own
    process has the scheduler's very parcel, and must leave it full.
    """
    return parcel[0] if distributed.get_worker().address.startswith("inproc:") else parcel.pop()


class ClusterRunner(Runner):
    """Holds every result as the future of a task, so that a dead worker's are made again."""

    shares_memory = False

    def __init__(self, client: Any, memory: str | float | None) -> None:
        workers = client.scheduler_info(n_workers=-1)["workers"]
        limits = [worker["memory_limit"] or math.inf for worker in workers.values()]
        budget = _SHARE_OF_WORKER * min(limits) if memory is None else parse_size(memory)
        table_bytes, shard_bytes = shares_of(budget)
        threads = min(worker["nthreads"] for worker in workers.values())
        block_bytes = _BLOCK_OVER_SHARD * shard_bytes
        super().__init__(
            threads, min(table_bytes, _UNLIMITED_BYTES), min(block_bytes, _MOST_SHARD_BYTES), None
        )
        self.block_shards = int(min(_MOST_BLOCK_SHARDS, max(1, block_bytes // _MOST_SHARD_BYTES)))
        self._client = client
        self._addresses: list[str] = []
        """All workers, in the order that gives each its number."""
        self._running: list[str] = []
        """Those of them that Dask has not paused."""
        self._next_look = 0.0
        self._look_at_workers()

    def _look_at_workers(self) -> dict[str, Any]:
        """Return what the scheduler knows of its workers, and note those that can take tasks."""
        workers: dict[str, Any] = self._client.scheduler_info(n_workers=-1)["workers"]
        running = [address for address in workers if workers[address]["status"] == "running"]
        # Known workers keep their order, so that tasks go on being sent to where their data is.
        ordered = dict.fromkeys([*self._addresses, *sorted(workers)])
        if workers:
            self._addresses = [address for address in ordered if address in workers]
        self._running = [address for address in self._addresses if address in running]
        self.worker_count = max(1, len(self._addresses))
        self._next_look = time.monotonic() + _LOOK_SECONDS
        return workers

    def _preferred_addresses(self, worker: int) -> list[str]:
        """Return a list with the address of the worker of this number, which wraps around.

        Another worker stands in for a paused one. If all are paused, the list is empty.
        """
        if time.monotonic() > self._next_look:
            self._look_at_workers()
        if not self._running:
            return []
        address = self._addresses[worker % len(self._addresses)]
        return [address if address in self._running else self._running[worker % len(self._running)]]

    def run(self, function: Task, *arguments: Any, worker: int | None = 0) -> Handle:
        """Submit a task, by preference to the worker of this number."""
        addresses = [] if worker is None else self._preferred_addresses(worker)
        where = {"workers": addresses, "allow_other_workers": True} if addresses else {}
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
        return [
            self.run(_taken_from_parcel, deque([value]), worker=n) for n, value in enumerate(values)
        ]

    def map(
        self, function: Task, tasks: Iterable[Sequence[Any]], worker: int | None = None
    ) -> list[Handle]:
        """Submit tasks; unless a `worker` is given, task n goes where `hold` put value n."""
        return [
            self.run(function, *arguments, worker=n if worker is None else worker)
            for n, arguments in enumerate(tasks)
        ]

    def stream(self, function: Task, tasks: Iterable[Sequence[Any]]) -> Iterator[Any]:
        """Yield results in order, with a few tasks for each worker under way."""
        pending: deque[Handle] = deque()
        for n, arguments in enumerate(tasks):
            pending.append(self.run(function, *arguments, worker=n))
            if len(pending) > 3 * self.worker_count:
                yield self.value(pending.popleft())
        while pending:
            yield self.value(pending.popleft())

    def lend(self, handle: Handle, worker: int = 0) -> Handle:
        """Return a second future of a value. Dask keeps every copy until its future is dropped."""
        return self.run(_same, handle, worker=worker)

    def wait(self, handles: Sequence[Handle]) -> None:
        """Wait for some tasks, or raise ConnectionError if the cluster stands still for long."""
        for handle in handles:
            if isinstance(handle, distributed.Future) and not handle.done():
                self._wait_for(handle)

    def _wait_for(self, future: Any) -> None:
        woken = threading.Event()
        future.add_done_callback(lambda _: woken.set())
        stalled_since, earlier_counts = time.monotonic(), None
        while not future.done():
            if woken.wait(_LOOK_SECONDS):
                woken.clear()
                continue
            workers = self._look_at_workers()
            counts = [worker["metrics"].get("task_counts", {}) for worker in workers.values()]
            is_working = counts != earlier_counts or any(
                by_state.get("executing") for by_state in counts
            )
            are_all_running = 0 < len(self._running) == len(workers)
            if is_working or are_all_running:
                stalled_since, earlier_counts = time.monotonic(), counts
            elif time.monotonic() - stalled_since > _STALL_SECONDS:
                raise ConnectionError(_stall_message(len(workers), len(self._running)))

    def value(self, handle: Handle) -> Any:
        """Fetch a result."""
        if not isinstance(handle, distributed.Future):
            return handle
        seconds = _STALL_SECONDS
        while True:
            self.wait([handle])
            try:
                return handle.result(seconds).value
            except TimeoutError:
                if handle.status == "error":
                    raise
                seconds *= 2  # The result was lost with its worker, or the network is slow.
            except (distributed.KilledWorker, CancelledError) as error:
                cause = f"the cluster gave up a task ({type(error).__name__})"
                hint = "its workers may need more memory; see their logs"
                raise ConnectionError(f"{cause}: {hint}") from None


def _stall_message(worker_count: int, running_count: int) -> str:
    stall = f"the cluster has done nothing for {_STALL_SECONDS} s"
    if not worker_count:
        return f"{stall}, since it has no workers left"
    paused = f"{worker_count - running_count} of its {worker_count} workers"
    return f"{stall}, since Dask has paused {paused} for lack of memory: give them more"


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Let Ctrl-C wait for the end of the block, and never reach a process that starts in it."""
    if threading.current_thread() is not threading.main_thread() or os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # Starting this would unblock the signal.
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _local_cluster(run: RunOptions) -> Any:
    """Start a one-thread worker for each thread, which only this run has the credentials for."""
    workers = thread_count(run.threads)
    memory = memory_limit() if run.memory is None else parse_size(run.memory) * workers
    with import_extra("dask", "cluster").config.set(_LOCAL_SETTINGS):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            security=distributed.Security.temporary(),
            protocol="tls",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=int(memory / workers),
            local_directory=run.temp_dir and os.fspath(run.temp_dir),
            silence_logs=logging.CRITICAL,
        )


@contextmanager
def connect(run: RunOptions) -> Iterator[ClusterRunner]:
    """Yield a runner on the caller's client, on the scheduler at an address, or on 'local'."""
    with ExitStack() as stack:
        client = address = run.cluster
        try:
            if address == "local":
                import_extra("cryptography", "cluster")
                with _interrupt_deferred():
                    address = stack.enter_context(_local_cluster(run))
            elif isinstance(address, str):
                distributed.comm.resolve_address(address)  # A client would hang on a malformed one.
            if not isinstance(client, distributed.Client):
                client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
                stack.callback(client.close)
            if not client.nthreads():
                log.warning("the cluster has no workers yet, so this run waits for one")
                # An adaptive cluster starts a worker only for a task, and keeps it for its result.
                stack.callback((task := client.submit(_same, None, pure=False)).cancel)
                task.result()
        except (OSError, ValueError, TypeError) as error:  # The last is for TLS without keys.
            raise InputError(f"no Dask cluster answers: {error}", str(run.cluster)) from None
        yield ClusterRunner(client, run.memory)
