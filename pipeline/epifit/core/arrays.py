"""The array types that the whole package uses, and one array function that NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def distinct_rows(table: Floats) -> tuple[Integers, Integers]:
    """Return where each distinct row of an array first occurs, and for every row, which of the
    distinct rows it equals.

    This gives the same as `np.unique` along an axis, which is much slower.

    Args:
        table: The values, by `[row, column]`.
    """
    padded = np.ascontiguousarray(np.column_stack([table, np.zeros(len(table))]))
    keys = padded.view(f"V{padded.shape[1] * padded.itemsize}")[:, 0]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
