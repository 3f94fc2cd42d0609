"""The cells of several sentence pairs as one flat array, and sums over each token's cells."""

import numpy as np

from fastalign1._base.arrays import F32, I64, Array, offsets_of, run_indices
from fastalign1._base.direction import SOURCE, TARGET


class CellGrid:
    """Cells lie pair by pair, with a row for each source token. No sentence may be empty.

    Each side's tokens are numbered from 0 across all pairs. Whatever is said of "each side" is a
    tuple for the SOURCE and the TARGET.
    """

    def __init__(self, source_lengths: I64, target_lengths: I64) -> None:
        self.lengths = source_lengths, target_lengths
        self.first_tokens = offsets_of(source_lengths), offsets_of(target_lengths)
        cell_counts = source_lengths * target_lengths
        self.first_cells = offsets_of(cell_counts)
        self.pairs = np.repeat(np.arange(len(cell_counts)), cell_counts)
        """The pair of each cell."""
        within_pairs = run_indices(np.zeros_like(cell_counts), cell_counts)
        self.positions = np.divmod(within_pairs, target_lengths[self.pairs])
        """For each side, the position of each cell's token in its sentence."""
        self.tokens = [
            self.first_tokens[side][self.pairs] + self.positions[side] for side in (SOURCE, TARGET)
        ]
        """For each side, the number of each cell's token."""

    def __len__(self) -> int:
        return len(self.pairs)

    def _token_count(self, side: int) -> int:
        return int(self.first_tokens[side][-1])

    def totals(self, values: F32, side: int) -> F32:
        """Return the sum of the values of each token's cells."""
        return np.bincount(self.tokens[side], values, self._token_count(side)).astype(np.float32)

    def highest(self, values: F32, side: int) -> F32:
        """Return the highest of the values of each token's cells."""
        highest = np.full(self._token_count(side), -np.inf, np.float32)
        np.maximum.at(highest, self.tokens[side], values)
        return highest

    def softmax(self, values: F32, side: int) -> F32:
        """Return shares that add up to 1 over each token's cells. The values must be under 80."""
        weights = np.exp(values)
        return np.asarray(weights / self.totals(weights, side)[self.tokens[side]])

    def moved(self, cells: Array, source_step: int, target_step: int) -> I64:
        """Return the cells that these steps lead to, or -1 beyond a sentence's ends."""
        n, m = (lengths[self.pairs[cells]] for lengths in self.lengths)
        i, j = (
            self.positions[SOURCE][cells] + source_step,
            self.positions[TARGET][cells] + target_step,
        )
        is_inside = (i >= 0) & (i < n) & (j >= 0) & (j < m)
        return np.where(is_inside, cells + source_step * m + target_step, -1)
