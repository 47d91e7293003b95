"""The three decorators of compiled code. With NUMBA_DISABLE_JIT=1 they leave plain Python, for a debugger.

Compiled code allocates nothing: callers hand it every array. Without reference counts its loops vectorise.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

from sim.kernel_cache import attach_cache

F = TypeVar("F", bound=Callable[..., Any])

# Multiply-adds may fuse, but sums keep their order.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz"}, "no_cfunc_wrapper": True}


class _SelfContained(Compiler):  # type: ignore[misc]
    """Makes a kernel call its own copies of the routines, as it does when it comes from the cache.

    The process that compiles it would call their separate builds, in which other multiply-adds may have fused.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        finish = library._finalize_final_module

        def finish_privately() -> None:
            for copy in library._final_module.functions:
                if copy.name.startswith("_ZN3sim") and copy.linkage.name == "linkonce_odr":
                    copy.linkage = "internal"
            finish()

        library._finalize_final_module = finish_privately
        return super().compile_extra(function)


def kernel(function: F) -> F:
    """An entry point from Python. It releases the GIL and within `sim` is cached on disk."""
    if numba.config.DISABLE_JIT:
        # Words wrap and unselected branches overflow, silently when compiled.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, pipeline_class=_SelfContained, **_OPTIONS)(function)
    if function.__module__.startswith("sim."):
        attach_cache(dispatcher)
    return cast(F, dispatcher)


def routine(function: F) -> F:
    """A function that kernels call. Python must not: it has no wrapper, which saves much compiling."""
    return cast(F, numba.njit(forceinline=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A function that is called inside a vector loop, where a real call would stop the vectoriser."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
