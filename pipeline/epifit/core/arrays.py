"""The array types used throughout, and what NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def distinct_rows(table: Floats) -> tuple[Integers, Integers]:
    """The first of each kind, and each row's place among those. `np.unique` is slow on an axis."""
    padded = np.ascontiguousarray(np.column_stack([table, np.zeros(len(table))]))
    keys = padded.view(f"V{padded.shape[1] * padded.itemsize}")[:, 0]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
