"""The conversions that kernels use on nearly every line, which is why their names are so short."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

u = cast(Callable[[Any], int], np.uint64)
"""Make an integer unsigned. As an index, it spares numba its check for counting from the end."""

signed = cast(Callable[[Any], int], np.int64)
"""Make an integer a signed 64-bit one, so that a helper is compiled for that one type."""

f = np.float32
"""Make a number a float32. A plain constant would turn the whole calculation into float64."""
