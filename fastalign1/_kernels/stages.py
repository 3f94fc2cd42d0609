"""Running several kernels on one bundle of pairs after another, without returning to Python.

A stage is a function of a job and of a bundle's index in its batch. The job is a named tuple of
arrays, numbers and further named tuples. `run_stages` takes each bundle through all stages before
it starts the next, so that a bundle's matrices never leave the processor's cache:

    run_stages([sweep_emissions(emission_job), forward_backward(sweep_job)], bundle_count)

Each stage is compiled and cached by itself, and is called through its address. It gets its job by
reference, so it can hand any part of the job to a helper at no cost. It can read the job's fields
by name, but cannot unpack or index the job.
"""

from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types

from fastalign1._base.arrays import I64
from fastalign1._kernels.jit import cached_kernel, helper, kernel
from fastalign1._kernels.numba_internals.compiler import FOR_STAGES
from fastalign1._kernels.numba_internals.lowering import (
    MOST_JOB_BYTES,
    job_binder,
    operation,
)

Job = TypeVar("Job", bound=tuple[Any, ...])
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class BoundStage(NamedTuple):
    """A stage with its job, ready to be run."""

    code_address: int
    job_address: int
    owners: tuple[Any, ...]
    """The memory that the addresses lead to, which must live for as long as they are used."""


def _bind(job: Any, room: I64) -> int:
    """This is the template of every stage's kernel. `stage` supplies its `store_job`."""
    return store_job(job, room)  # type: ignore[name-defined]  # noqa: F821


def stage(function: Callable[[Job, int], None]) -> Callable[[Job], BoundStage]:
    """Make a stage of a function. Calling the result with a job gives what `run_stages` takes."""
    # numba cannot cache a closure, so each stage gets a copy of `_bind` with globals of its own.
    stage_globals = {"__name__": __name__, "store_job": job_binder(helper(function))}
    bind = FunctionType(_bind.__code__, stage_globals)
    bind.__name__ = bind.__qualname__ = function.__name__
    compiled = cached_kernel(bind, FOR_STAGES)

    def bound(job: Job) -> BoundStage:
        room = np.empty(MOST_JOB_BYTES // 8, np.int64)
        return BoundStage(compiled(job, room), room.ctypes.data, (room, job))

    bound.__doc__ = function.__doc__
    return bound


@operation
def _call_stage(_: Any, code_address: Any, job_address: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        code = builder.inttoptr(args[0], ir.FunctionType(_I32, [pointer, _I64]).as_pointer())
        return builder.call(code, [builder.inttoptr(args[1], pointer), args[2]])

    return types.int32(types.int64, types.int64, types.int64), generate


@kernel
def _run_all(addresses: I64, bundle_count: int) -> bool:
    for index in range(bundle_count):
        for step in range(len(addresses)):
            if _call_stage(addresses[step, 0], addresses[step, 1], index):
                return False
    return True


class StageRun:
    """Some stages, ready to be run any number of times."""

    def __init__(self, stages: Sequence[BoundStage]) -> None:
        self._stages = stages
        self._addresses = np.array(
            [(bound.code_address, bound.job_address) for bound in stages], np.int64
        )

    def __call__(self, bundle_count: int) -> None:
        """Run all stages on bundle 0, then all on bundle 1, and so on."""
        # A stage can fail only if numba's bounds check is on.
        if not _run_all(self._addresses, bundle_count):
            raise IndexError("a stage left the bounds of an array")


def run_stages(stages: Sequence[BoundStage], bundle_count: int) -> None:
    """Run some stages once on each of so many bundles."""
    StageRun(stages)(bundle_count)
