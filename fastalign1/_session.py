"""Choosing where a training runs. This is the only door to the cluster, opened on request."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from ._budget import local_runner
from ._options import RunOptions
from ._runner import Runner


@contextmanager
def open_runner(options: RunOptions) -> Iterator[Runner]:
    """Yield the runner that `options` ask for."""
    if options.cluster is None:
        yield local_runner(options)
        return
    with import_module("fastalign1._cluster").connect(options) as runner:
        yield runner
