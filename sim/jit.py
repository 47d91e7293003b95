"""The three decorators of compiled code. With NUMBA_DISABLE_JIT=1 they leave plain Python, for a debugger.

Compiled code allocates nothing: callers hand it every array. Without reference counts its loops vectorise.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sim.kernel_cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])

# Multiply-adds may fuse, but sums keep their order.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz"}, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """An entry point from Python. It releases the GIL and within `sim` is cached on disk."""
    if numba.config.DISABLE_JIT:
        # Words wrap and unselected branches overflow, silently when compiled.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if function.__module__.startswith("sim."):
        attach_cache(dispatcher)
    return cast(F, dispatcher)


def routine(function: F) -> F:
    """A function that kernels call. Python must not: it has no wrapper, which saves much compiling."""
    return cast(F, numba.njit(forceinline=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A function that is called inside a vector loop, where a real call would stop the vectoriser."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
