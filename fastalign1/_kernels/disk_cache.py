"""The disk cache of compiled kernels, which processes that run at the same time can share."""

import fcntl
import os
import pickle
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)
_LONGEST_WAIT = 60
"""After so many seconds, a process that holds a lock is taken to have been stopped."""


class CompileLock:
    """Says that a process is compiling one kernel. It ends with that process at the latest."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def try_to_take(self) -> bool:
        """Return False if another process holds the lock. Without locks, nobody does."""
        try:
            self._file = self._file or open(self._path, "ab")  # noqa: SIM115
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            return not isinstance(error, BlockingIOError)
        return True

    def take(self) -> None:
        """Wait for the lock."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while not self.try_to_take() and time.monotonic() < deadline:
            time.sleep(0.02)

    def release(self) -> None:
        """Give the lock up, if this process holds it."""
        if self._file:
            self._file.close()
            self._file = None


def _reading_without_writing(locator_type: Any) -> Any:
    """Return a class that accepts a folder which cannot be written, if the kernel is in there.

    numba would pass it over, so an image that is built by one user and run by another would compile
    everything again.
    """

    class Locator(locator_type):  # type: ignore[misc]
        def __init__(self, function: Any, source_path: str) -> None:
            super().__init__(function, source_path)
            self._index_pattern = f"*.{function.__qualname__}-*.nbi"

        def ensure_cache_path(self) -> None:
            try:
                super().ensure_cache_path()
            except OSError:
                if not any(Path(self.get_cache_path()).glob(self._index_pattern)):
                    raise

    return Locator


def quick_cache_type() -> Any:
    """Return a better class for numba's disk cache, or None if its private names have changed."""
    try:
        from numba.core.caching import FunctionCache
    except ImportError:
        return None
    if not hasattr(FunctionCache, "_load_overload"):
        return None

    storage: Any = getattr(FunctionCache, "_impl_class", None)
    if not hasattr(storage, "_locator_classes"):
        return None

    class Storage(storage):  # type: ignore[misc]
        # The first two look in NUMBA_CACHE_DIR and beside the package.
        _locator_classes = (
            *map(_reading_without_writing, storage._locator_classes[:2]),
            *storage._locator_classes[2:],
        )

    class QuickCache(FunctionCache):
        """numba's disk cache, but quick to load from and never the cause of a failure."""

        _impl_class = Storage

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.lock = CompileLock(os.path.join(self.cache_path, f"{function.__name__}.lock"))

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            if (loaded := self._load(sig, target_context)) is not None:
                return loaded
            # Another process may be compiling this kernel. If not, this one holds the lock while
            # it does so, until `save_overload`.
            self.lock.take()
            if (loaded := self._load(sig, target_context)) is not None:
                self.lock.release()
            return loaded

        def _load(self, sig: Any, target_context: Any) -> Any:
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
            finally:
                self.lock.release()

        def _delete_index(self) -> None:
            # numba never repairs a damaged index, nor one that names data it failed to write.
            with suppress(OSError, AttributeError):
                os.remove(self._cache_file._index_path)

    return QuickCache
