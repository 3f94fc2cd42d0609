"""What it takes to emit LLVM instructions from within numba, and to pass a stage its job."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

MOST_JOB_BYTES = 8192
_I32, _I64 = ir.IntType(32), ir.IntType(64)


def processor_features() -> str:
    """Return the features of the processor that numba compiles for, such as '+avx2,-avx512f'."""
    return str(get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)


def operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Make an operation that kernels can call from a function that types and emits it.

    That function gets numba's typing context, and then the *types* of the arguments, which it may
    not need. It returns the signature, and a function that emits the code for their values.
    """
    return cast(Callable[..., Any], intrinsic(typer))


def address_of(context: Any, builder: Any, signature: Any, args: Any, kind: Any, span: int) -> Any:
    """Return &array[index] as a pointer to `kind`; `span` items are bounds-checked if asked."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    if span and context.enable_boundscheck:
        for reach in (0, span - 1):
            cgutils.do_boundscheck(context, builder, builder.add(index, _I64(reach)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())


def call_llvm(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    """Emit a call of the LLVM intrinsic `name`."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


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


def job_binder(body: Any) -> Any:
    """Return an operation that stores a job, and gives the address of code that runs the body."""

    @operation
    def store_job(_: Any, job: Any, room: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            job_type = context.get_value_type(job)
            job_bytes = context.get_abi_sizeof(job_type)
            assert job_bytes <= MOST_JOB_BYTES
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
