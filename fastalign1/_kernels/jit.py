"""The decorators that hold every compiler option."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import caching, event

from fastalign1._base.log import log

P = ParamSpec("P")
R = TypeVar("R")

# Kernels allocate nothing, so they need no reference counts (_nrt), whose atomic updates would
# otherwise follow every slice and helper call.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# numba's cache watches only a kernel's own file. This mark in the cached name covers the
# files that every kernel depends on, and the bounds check, which numba's key leaves out.
_SHARED = [
    Path(__file__).with_name(name) for name in ("jit.py", "intrinsics.py", "float_vectors.py")
]
_MARK = zlib.crc32(b"".join(map(Path.read_bytes, _SHARED)), bool(numba.config.BOUNDSCHECK))


class _Cache(caching.FunctionCache):
    """numba's disk cache, but quick to load from and never the cause of a failure."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports the whole compiler, which doubles start-up time. Kernels
        # call nothing in it, and compiling imports it when that is needed.
        try:
            return self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(sig, data)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` on first use, to run without the GIL and be cached on disk."""
    function.__qualname__ += f"_{_MARK:08x}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No cache folder can be written.
        compiled._cache = _Cache(function)
    return cast(Callable[P, R], compiled)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` into the kernels that call it, which must be in the same file."""
    return cast(
        Callable[P, R],
        numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function),
    )


class _CompileNotice(event.Listener):
    def on_start(self, _: Any) -> None:
        log.debug("compiling a kernel", extra={"compiling": True})

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
