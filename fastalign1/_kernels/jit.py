"""The decorators that make kernels and their helpers."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.extending import register_jitable

from fastalign1._kernels.numba_internals.compiler import COMMON_OPTIONS, FOR_HELPERS, FOR_KERNELS
from fastalign1._kernels.numba_internals.disk_cache import cache_on_disk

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


_CHECKSUM = _sources_checksum()


def cached_kernel(function: Callable[P, R], compiler_options: dict[str, Any]) -> Callable[P, R]:
    """Do what `kernel` does, with one of the sets of options in `numba_internals.compiler`."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(nogil=True, **compiler_options)(function)
    cache_on_disk(compiled)
    KERNELS[f"{function.__module__.removeprefix(PACKAGE_PREFIX)}.{function.__name__}"] = compiled
    return cast(Callable[P, R], compiled)


def cache_folder(compiled: Any) -> str | None:
    """Return where a kernel is cached, or None if no folder can be written."""
    return cast(str | None, compiled.stats.cache_path)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, to run without the GIL and be cached on disk.

    Only Python may call it. What kernels share must be a `helper`.
    """
    return cached_kernel(function, FOR_KERNELS)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into each kernel that calls it. Python cannot call it."""
    return cast(Callable[P, R], numba.njit(forceinline=True, **FOR_HELPERS)(function))


def shared_helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into each kernel that calls it, and let Python call it as it is."""
    return register_jitable(forceinline=True, **COMMON_OPTIONS)(function)
