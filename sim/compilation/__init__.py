"""Python functions go in, and compiled kernels come out.

jit.py              the three decorators
vectors.py          values of 16 lanes, for loops that the compiler would not vectorise
alignment.py        records that start on a cache line
kernel_cache.py     compiled kernels on disk
numba_private.py    the few private parts of numba that those need
"""
