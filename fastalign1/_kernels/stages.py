"""Running several kernels on one sentence pair after another, without returning to Python.

A stage is a function of a job and of a pair's index in its batch. The job is a named tuple of
arrays, numbers and further named tuples. `run_stages` takes each pair through all stages before it
starts the next pair, so that a pair's matrices never leave the processor's cache:

    run_stages([fill_emissions(emission_job), forward_backward(sweep_job)], pair_count)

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
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from fastalign1._base.arrays import I64
from fastalign1._kernels.compiler import FOR_STAGES
from fastalign1._kernels.intrinsics import address_of, operation
from fastalign1._kernels.jit import cached_kernel, helper, kernel

Job = TypeVar("Job", bound=tuple[Any, ...])
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_MOST_JOB_BYTES = 8192


class BoundStage(NamedTuple):
    """A stage with its job, ready to be run."""

    code_address: int
    job_address: int
    owners: tuple[Any, ...]
    """The memory that the addresses lead to, which must live for as long as they are used."""


class _Reference(types.Type):
    """The address of a named tuple that never changes."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"reference{self._code}", ()

    def field(self, name: str) -> tuple[int, Any]:
        """Return a field's index, and its type. A named tuple within is a reference in turn."""
        index = self.target.fields.index(name)
        kind = self.target[index]
        return index, _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.field(name)[1] if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    index, field_kind = kind.field(name)
    field_address = builder.gep(address, [_I32(0), _I32(index)], inbounds=True)
    return field_address if isinstance(field_kind, _Reference) else builder.load(field_address)


def _binder(body: Any) -> Any:
    """Return an operation that stores a job, and gives the address of code that runs the body."""

    @operation
    def store_job(_: Any, job: Any, room: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            job_type = context.get_value_type(job)
            job_bytes = context.get_abi_sizeof(job_type)
            assert job_bytes <= _MOST_JOB_BYTES
            store = types.void(room, types.int64)
            builder.store(
                args[0], address_of(context, builder, store, [args[1], _I64(0)], job_type, 0)
            )

            argument_types = _Reference(job), types.int64
            body.compile(argument_types)
            compiled = body.overloads[argument_types]
            context.add_linking_libs([compiled.library])
            entry_type = ir.FunctionType(_I32, [job_type.as_pointer(), _I64])
            entry = ir.Function(builder.module, entry_type, "stage")
            entry.linkage = "internal"
            # With these two promises, LLVM may keep the job's fields in registers.
            entry.args[0].add_attribute("noalias")
            entry.args[0].attributes.dereferenceable = job_bytes
            inside = ir.IRBuilder(entry.append_basic_block())
            status, _ = context.call_internal_no_propagate(
                inside, compiled.fndesc, compiled.signature, entry.args
            )
            inside.ret(inside.zext(status.is_error, _I32))
            return builder.ptrtoint(entry, _I64)

        return types.int64(job, room), generate

    return store_job


def _bind(job: Any, room: I64) -> int:
    """This is the template of every stage's kernel. `stage` supplies its `store_job`."""
    return store_job(job, room)  # type: ignore[name-defined]  # noqa: F821


def stage(function: Callable[[Job, int], None]) -> Callable[[Job], BoundStage]:
    """Make a stage of a function. Calling the result with a job gives what `run_stages` takes."""
    # numba cannot cache a closure, so each stage gets a copy of `_bind` with globals of its own.
    stage_globals = {"__name__": __name__, "store_job": _binder(helper(function))}
    bind = FunctionType(_bind.__code__, stage_globals)
    bind.__name__ = bind.__qualname__ = function.__name__
    compiled = cached_kernel(bind, FOR_STAGES)

    def bound(job: Job) -> BoundStage:
        room = np.empty(_MOST_JOB_BYTES // 8, np.int64)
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
def _run_all(addresses: I64, pair_count: int) -> bool:
    for index in range(pair_count):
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

    def __call__(self, pair_count: int) -> None:
        """Run all stages on pair 0, then all on pair 1, and so on."""
        # A stage can fail only if numba's bounds check is on.
        if not _run_all(self._addresses, pair_count):
            raise IndexError("a stage left the bounds of an array")


def run_stages(stages: Sequence[BoundStage], pair_count: int) -> None:
    """Run some stages once on each of so many pairs."""
    StageRun(stages)(pair_count)
