"""The decorators that hold every compiler option, and the disk cache of compiled kernels."""

import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from fastalign1._base.log import log
from fastalign1._kernels.compiler import FOR_HELPERS, FOR_KERNELS

P = ParamSpec("P")
R = TypeVar("R")
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


def _sources_checksum() -> int:
    """Return a number that changes with any kernel's source, and with numba's bounds check.

    numba's own cache watches only the file that a kernel stands in. With this number in the cached
    name, a kernel can use helpers and constants from anywhere in this folder and never be stale.
    """
    checksum = int(bool(numba.config.BOUNDSCHECK))
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum


def _compiler_options() -> dict[str, Any]:
    """Return the options, without any private one that this numba does not know."""
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        # Kernels allocate nothing, so they need no reference counts (_nrt), whose atomic updates
        # would otherwise follow every slice and helper call.
        private = {"_nrt": False, "no_cfunc_wrapper": True}
        options |= {name: private[name] for name in private if hasattr(CPUTargetOptions, name)}
    return options


def _quick_cache_type() -> Any:
    """Return a better class for numba's disk cache, or None if its private names have changed."""
    try:
        from numba.core.caching import FunctionCache
    except ImportError:
        return None
    if not hasattr(FunctionCache, "_load_overload"):
        return None

    class QuickCache(FunctionCache):
        """numba's disk cache, but quick to load from and never the cause of a failure."""

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            # The base class first imports the whole compiler, which doubles start-up time. Kernels
            # call nothing in it, and compiling imports it when that is needed.
            try:
                return self._load_overload(sig, target_context)
            except _CACHE_ERRORS:
                self._delete_index()
                return None

        def save_overload(self, sig: Any, data: Any) -> None:
            try:
                super().save_overload(sig, data)
            except _CACHE_ERRORS:
                self._delete_index()

        def _delete_index(self) -> None:
            # numba never repairs a damaged index, nor one that names data it failed to write.
            with suppress(OSError, AttributeError):
                os.remove(self._cache_file._index_path)

    return QuickCache


_CHECKSUM = _sources_checksum()
_OPTIONS = _compiler_options()
_QUICK_CACHE = _quick_cache_type()


def cached_kernel(function: Callable[P, R], compiler_options: dict[str, Any]) -> Callable[P, R]:
    """Do what `kernel` does, with one of the sets of options in `compiler.py`."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    options: dict[str, Any] = _OPTIONS | compiler_options | {"nogil": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No cache folder can be written, so every run compiles.
        if _QUICK_CACHE and hasattr(compiled, "_cache"):
            compiled._cache = _QUICK_CACHE(function)
        else:
            compiled = numba.njit(cache=True, **options)(function)
    return cast(Callable[P, R], compiled)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, to run without the GIL and be cached on disk."""
    return cached_kernel(function, FOR_KERNELS)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into each kernel that calls it. Python cannot call it."""
    options = _OPTIONS | FOR_HELPERS
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)
    return cast(Callable[P, R], compiled)


def shared_helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into each kernel that calls it, and let Python call it as it is."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _CompileNotice(event.Listener):
    """Lets the command line say why its first run is slow."""

    def on_start(self, _: Any) -> None:
        log.debug("compiling a kernel", extra={"compiling": True})

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
