"""Choosing where a training runs. This is the only door to the cluster, opened on request."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from fastalign1._base.options import RunOptions
from fastalign1._base.runner import Runner
from fastalign1._pipeline.memory_budget import local_runner


@contextmanager
def open_runner(options: RunOptions) -> Iterator[Runner]:
    """Yield the runner that `options` ask for."""
    if options.cluster is None:
        yield local_runner(options)
        return
    with import_module("fastalign1._pipeline.cluster").connect(options) as runner:
        yield runner
