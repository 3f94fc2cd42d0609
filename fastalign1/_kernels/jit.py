"""The decorators that make kernels and their helpers, and that hold every compiler option."""

import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from fastalign1._base.log import log
from fastalign1._kernels.compiler import FOR_HELPERS, FOR_KERNELS
from fastalign1._kernels.disk_cache import CompileLock, quick_cache_type

P = ParamSpec("P")
R = TypeVar("R")
PACKAGE_PREFIX = "fastalign1._kernels."
KERNELS: dict[str, Any] = {}
"""The kernels of the modules imported so far, under names such as 'text.scanning.intern'."""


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


_CHECKSUM = _sources_checksum()
_OPTIONS = _compiler_options()
_QUICK_CACHE = quick_cache_type()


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
    KERNELS[f"{function.__module__.removeprefix(PACKAGE_PREFIX)}.{function.__name__}"] = compiled
    return cast(Callable[P, R], compiled)


def _lock_of(compiled: Any) -> CompileLock | None:
    return getattr(getattr(compiled, "_cache", None), "lock", None)


def is_being_compiled(compiled: Any) -> bool:
    """Tell whether another process is compiling a kernel at this moment."""
    lock = _lock_of(compiled)
    if lock is None:
        return False
    is_free = lock.try_to_take()
    lock.release()
    return not is_free


def cache_folder(compiled: Any) -> str | None:
    """Return where a kernel is cached, or None if no folder can be written."""
    return cast(str | None, compiled.stats.cache_path)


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
    """Lets the command line say why its first run is slow, and do something about it."""

    def __init__(self) -> None:
        self.waiting_actions: list[Callable[[], None]] = []

    def on_start(self, _: Any) -> None:
        log.debug("compiling a kernel", extra={"compiling": True})
        while self.waiting_actions:
            self.waiting_actions.pop()()

    def on_end(self, ended: Any) -> None:
        # After Ctrl-C or an error nothing is saved, and other processes must not wait for that.
        if sys.exception() and (lock := _lock_of(ended.data["dispatcher"])):
            lock.release()


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


@contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` when the first kernel within the block is not found in the cache."""
    _NOTICE.waiting_actions.append(action)
    try:
        yield
    finally:
        with suppress(ValueError):
            _NOTICE.waiting_actions.remove(action)
