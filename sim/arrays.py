"""Names for the array types in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint32]

# Type checkers cannot follow the fields of a structured dtype.
Records: TypeAlias = Any
Record: TypeAlias = Any

# A scalar inside a kernel: numba fixes its width, where numpy's stubs would widen it at every operation.
Single: TypeAlias = Any
Word: TypeAlias = Any
