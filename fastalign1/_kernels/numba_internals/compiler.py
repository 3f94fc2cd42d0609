"""Quicker compiling and loading.

By itself, numba optimises every helper and makes machine code of it, and then does both again for
each function that the helper is inlined into. Here that is done once, for the finished kernel.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler
from numba.core.llvm_bindings import create_pass_builder

COMMON_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Kernels allocate nothing, so they need no reference counts (`_nrt`), whose atomic updates would
otherwise follow every slice and helper call."""


class _KernelLibrary(codegen.JITCodeLibrary):
    """The code of a kernel, which is optimised once its helpers have been linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def serialize_using_object_code(self) -> Any:
        # Beside the machine code, numba would cache all the code again for inlining, which is slow
        # to load. No kernel is inlined, so it is enough to tell numba the functions' names.
        self._ensure_finalized()
        names = llvm.parse_assembly(
            "".join(
                f'define void @"{function.name}"() {{ ret void }}\n'
                for function in self.get_defined_functions()
            )
        )
        return self.name, "object", (self._get_compiled_object(), names.as_bitcode())


class _ShortLoopLibrary(_KernelLibrary):
    """The code of a stage. Its loops are too short to gain from being vectorised or unrolled."""

    def _optimize_final_module(self) -> None:
        # For a particular processor, LLVM would unroll every small loop eight times.
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            features=self._codegen._tm_features
        )
        builder = create_pass_builder(machine, opt=3)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """The code of a helper, which is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    """numba's code generator, except that it does not look for a helper's machine code."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


def _options_for(library_type: Any) -> dict[str, Any]:
    class Pipeline(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            library = library_type(self.state.targetctx.codegen(), function.__qualname__)
            library.enable_object_caching()
            self.state.library = library
            return super().compile_extra(function)

    return COMMON_OPTIONS | {"pipeline_class": Pipeline}


FOR_KERNELS = _options_for(_KernelLibrary)
FOR_STAGES = _options_for(_ShortLoopLibrary)
FOR_HELPERS: dict[str, Any] = _options_for(_HelperLibrary) | {"no_cpython_wrapper": True}
