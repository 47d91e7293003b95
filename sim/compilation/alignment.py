"""Records that start on a cache line. A vector that straddles two lines takes twice as long to load or store."""

import math
from typing import Any

import numpy as np

from sim.arrays import Records, Singles

LINE = 64  # bytes


def lined_dtype(fields: list[Any]) -> np.dtype[np.void]:
    """A record of an odd number of lines, so that one field of many records spreads over all of a cache's sets.

    List the vectors first.
    """
    packed = np.dtype(fields, align=True)
    lines = -(-packed.itemsize // LINE) | 1
    names = list(packed.names or ())
    return np.dtype({"names": names, "formats": [packed[name] for name in names], "itemsize": lines * LINE}, align=True)


def lined_zeros(count: int, dtype: np.dtype[Any]) -> Records:
    size = count * dtype.itemsize
    raw = np.zeros(size + LINE, np.uint8)
    return raw[-raw.ctypes.data % LINE :][:size].view(dtype)


def lined_singles(*shape: int) -> Singles:
    return np.reshape(lined_zeros(math.prod(shape), np.dtype(np.float32)), shape)
