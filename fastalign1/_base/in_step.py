"""Walking through two inputs together line by line, although their blocks differ in size."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from fastalign1._base.errors import InputError


class _Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, lines: slice, /) -> Any: ...


Item = TypeVar("Item")
Block = TypeVar("Block", bound=_Sliceable)
OtherBlock = TypeVar("OtherBlock", bound=_Sliceable)


class Input(NamedTuple, Generic[Block]):
    """Consecutive blocks that hold a line, or some other item, for each sentence pair."""

    blocks: Iterable[Block]
    is_blank: Callable[[Block], bool]
    path: str | None = None
    holds: str = "{} lines"
    """How a message says what the input has."""
    blank_lines: Callable[[int], Block] | None = None
    """What makes so many blank lines. A follower needs it if its leader is a corpus."""
    is_slow: bool = False
    """Whether the blocks are aligned as they come, so that counting them all would take long."""
    advice: str = ""
    """What a message adds if this input is the longer one."""


def in_step(
    leader: Input[Block], follower: Input[OtherBlock]
) -> Iterator[tuple[Block, OtherBlock]]:
    """Yield the same lines of both inputs as they arrive, and refuse inputs of unequal length.

    Blank lines that one has after the end of the other do not count, since editors add and drop
    those, so they are left out. But every pair of a corpus must be answered, also a blank one. So a
    follower that has `blank_lines` is filled up with them, to the length of its leader.
    """
    leading, following = filter(len, leader.blocks), filter(len, follower.blocks)
    first, second, done = next(leading, None), next(following, None), 0
    while first is not None and second is not None:
        count = min(len(first), len(second))
        yield first[:count], second[:count]
        done += count
        first = first[count:] if count < len(first) else next(leading, None)
        second = second[count:] if count < len(second) else next(following, None)

    if second is not None:
        name = "the corpus" if follower.blank_lines else leader.path
        _check_blank_end(follower, chain([second], following), done, name)
    elif first is not None and follower.blank_lines is None:
        _check_blank_end(leader, chain([first], leading), done, follower.path)
    elif first is not None and follower.blank_lines:
        followed = done
        for block in chain([first], leading):
            done += len(block)
            if not leader.is_blank(block):
                total = "more" if leader.is_slow else done + sum(map(len, leading))
                cause = f"has {follower.holds.format(followed)}, but the corpus has {total}"
                raise InputError(f"{cause}: they must be parallel", follower.path)
            yield block, follower.blank_lines(len(block))


def _check_blank_end(
    longer: Input[Block], rest: Iterator[Block], done: int, other: str | None
) -> None:
    """Refuse an input unless its `rest` is blank. The `other` one has ended after `done` lines."""
    total, only_blank = done, True
    for block in rest:
        total, only_blank = total + len(block), only_blank and longer.is_blank(block)
    if not only_blank:
        cause = f"has {longer.holds.format(total)}, but {other} has {done}: they must be parallel"
        raise InputError(cause + longer.advice, longer.path)


def one_behind(items: Iterable[Item]) -> Iterator[Item]:
    """Yield each item only when the next is there, so that a short input is refused unused."""
    waiting: list[Item] = []
    for item in items:
        yield from waiting
        waiting = [item]
    yield from waiting
