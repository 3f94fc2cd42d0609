"""Choosing where a corpus is held and worked on: in this process, or on a cluster."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from fastalign1._base.options import LengthRules, RunOptions
from fastalign1._base.runner import Runner
from fastalign1._corpus.source import CorpusSource
from fastalign1._pipeline.memory_budget import local_runner
from fastalign1._pipeline.shards import Shards, load_shards


def _open_runner(run: RunOptions) -> AbstractContextManager[Runner]:
    if run.cluster is None:
        return nullcontext(local_runner(run))
    from fastalign1._pipeline.cluster import connect  # This is the only place that loads Dask.

    return connect(run)


@contextmanager
def open_shards(
    source: CorpusSource, run: RunOptions, rules: LengthRules | None, for_sampling: bool = False
) -> Iterator[Shards]:
    """Read a source once, and hold it so that it can be gone through again and again.

    The shards last until the `with` block ends. A source that is shards already is passed on.
    """
    if isinstance(source, Shards):
        yield source
        return
    with _open_runner(run) as runner:
        yield load_shards(runner, source, rules, for_sampling)
