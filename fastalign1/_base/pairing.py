"""Walking through two line-parallel files together, although their blocks differ in size."""

from collections.abc import Callable, Iterator, Sequence, Sized
from itertools import chain
from typing import TypeVar

from fastalign1._base.errors import InputError

Block = TypeVar("Block", bound=Sized)


def paired_blocks(
    files: Sequence[Iterator[Block]],
    paths: Sequence[str],
    cut: Callable[[Block, int, int], Block],
    is_blank: Callable[[Block], bool],
) -> Iterator[tuple[Block, Block]]:
    """Yield the same lines of two files as they arrive, and refuse files of unequal length.

    `cut(block, start, stop)` returns some of a block's lines. Blank lines that one file has after
    the end of the other are dropped.
    """
    first, second = (next(file, None) for file in files)
    paired = 0
    while first is not None and second is not None:
        count = min(len(first), len(second))
        yield cut(first, 0, count), cut(second, 0, count)
        paired += count
        first, second = (
            cut(block, count, len(block)) if len(block) > count else next(file, None)
            for block, file in ((first, files[0]), (second, files[1]))
        )
    longer, leftover = (0, first) if first is not None else (1, second)
    if leftover is None:
        return
    total, only_blank = paired, True
    for block in chain([leftover], files[longer]):
        total += len(block)
        only_blank = only_blank and is_blank(block)
    if not only_blank:
        cause = f"has {total} lines, but {paths[1 - longer]} has {paired}: they must be parallel"
        raise InputError(cause, paths[longer])
