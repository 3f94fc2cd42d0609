"""A queue of whole rows, from the reader of a corpus to the filter that copies some of them."""

from collections import deque
from collections.abc import Callable, Iterator

from fastalign1._base.options import PathLike
from fastalign1._base.spill import Spill
from fastalign1._formats.corpora.rows import WholeRows


class RowStore:
    """First in, first out. It goes to disk when much waits, as while a model is being trained."""

    def __init__(self, folder: PathLike | None) -> None:
        self._spill = Spill(folder)
        self._waiting: deque[Callable[[], WholeRows]] = deque()
        self._front: WholeRows | None = None

    def put(self, whole: WholeRows) -> None:
        """Append the rows of one block."""
        self._waiting.append(self._spill.put(whole))

    def take(self, count: int) -> Iterator[WholeRows]:
        """Yield the next `count` rows in runs, or nothing if the format has no whole rows."""
        while count and (self._front or self._waiting):
            layout, rows = self._front or self._waiting.popleft()()
            self._front = WholeRows(layout, rows[count:]) if len(rows) > count else None
            yield WholeRows(layout, rows[:count])
            count -= min(count, len(rows))
