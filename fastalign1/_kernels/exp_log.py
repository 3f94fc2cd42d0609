"""Exponentials and logarithms of arrays, with the same last digits under every version of numpy.

numpy's own routines for float64 round differently from version to version, as does its `sum` of a
long array. Where such digits reach the output, use these functions, and `math.fsum` for the sum.
"""

import math

import numpy as np

from fastalign1._base.arrays import F64, Array
from fastalign1._kernels.jit import kernel


@kernel
def exp_in_place(values: F64) -> None:
    """Overwrite each value with its exponential."""
    for at in range(len(values)):
        values[at] = math.exp(values[at])


@kernel
def log_in_place(values: F64) -> None:
    """Overwrite each value with its natural logarithm."""
    for at in range(len(values)):
        values[at] = math.log(values[at])


def exponentials(values: Array) -> F64:
    """Return the exponential of each value of a flat array."""
    result = values.astype(np.float64)
    exp_in_place(result)
    return result


def logarithms(values: Array) -> F64:
    """Return the natural logarithm of each value of a flat array."""
    result = values.astype(np.float64)
    log_in_place(result)
    return result
