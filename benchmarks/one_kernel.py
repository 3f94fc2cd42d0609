"""The floor of start-up: importing numba and loading one cached kernel."""

import os

import numba
import numpy as np


@numba.njit(cache=True)
def total(values: np.ndarray) -> float:
    """Add up an array."""
    return float(values[0] + values[1])


if __name__ == "__main__":
    print(total(np.ones(2)), flush=True)
    os._exit(0)
