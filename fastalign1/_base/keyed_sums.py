"""Adding up counts by key, for one batch or over any number of them."""

from collections.abc import Sequence

import numpy as np

from fastalign1._base.arrays import I64, Array

_LEAST_MERGED_AT_ONCE = 1 << 18
_SHARE_MERGED_AT_ONCE = 1 / 8


def summed_by_key(keys: Array, *columns: Array, ways: Sequence[np.ufunc] = ()) -> list[I64]:
    """Return the distinct keys in order, and then each column's total for each of them.

    No key may be negative. Columns are added up, unless `ways` has others, such as `np.minimum`.
    """
    order = np.argsort(keys)
    keys = keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    paired = zip(ways or [np.add] * len(columns), columns, strict=True)
    return [keys[firsts], *(way.reduceat(column[order], firsts) for way, column in paired)]


class KeyedSums:
    """The running total of `summed_by_key`, with a column for each of the `ways`."""

    def __init__(self, *ways: np.ufunc) -> None:
        self._ways = ways
        self._keys, *self._columns = np.zeros((1 + len(ways), 0), np.int64)
        self._waiting: list[tuple[Array, ...]] = []
        self._waiting_rows = 0

    def __len__(self) -> int:
        return len(self._keys) + self._waiting_rows

    def add(self, keys: Array, *columns: Array) -> None:
        """Count these rows in."""
        self._waiting.append((keys, *columns))
        self._waiting_rows += len(keys)
        # Waiting for a fixed share of the rows bounds both the copying and the extra memory.
        if self._waiting_rows > max(_LEAST_MERGED_AT_ONCE, _SHARE_MERGED_AT_ONCE * len(self._keys)):
            self.total()

    def total(self) -> list[I64]:
        """Return the distinct keys so far in order, and then each column's totals."""
        if self._waiting:
            rows = [np.concatenate(parts) for parts in zip(*self._waiting, strict=True)]
            self._waiting, self._waiting_rows = [], 0
            keys, *columns = summed_by_key(*rows, ways=self._ways)
            places = np.searchsorted(self._keys, keys)
            is_known = places < len(self._keys)
            is_known[is_known] = self._keys[places[is_known]] == keys[is_known]
            known, new = places[is_known], places[~is_known]
            self._keys = np.insert(self._keys, new, keys[~is_known])
            for index, (way, column) in enumerate(zip(self._ways, columns, strict=True)):
                held = self._columns[index]
                held[known] = way(held[known], column[is_known])
                self._columns[index] = np.insert(held, new, column[~is_known])
        return [self._keys, *self._columns]
