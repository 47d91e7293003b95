"""A disk cache for compiled kernels that is never stale and never fatal.

numba's own cache misses a change to a callee in another file, and raises on a damaged or unwritable folder.
This one is keyed by all the source that a kernel imports, checks what it reads, and falls back to compiling.
"""

import hashlib
import logging
import os
import pickle
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from sim.version import source_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT_SECONDS = 180.0


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete."""
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("TRANCHESIM_CACHE") or Path(shared, "tranchesim"))


def attach_cache(dispatcher: Any) -> None:
    """Make a numba dispatcher read and write this cache, and let one process at a time compile it."""
    store = dispatcher._cache = _KernelCache(dispatcher.py_func.__module__, dispatcher.py_func.__name__)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        path = store.path(signature, dispatcher.targetctx)
        with ExitStack() as stack:
            if _read(path) is None:
                _announce()
                stack.enter_context(_turn(path.with_suffix(".lock")))
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn


@cache
def _announce() -> None:
    logging.getLogger("tranchesim").info("Compiling kernels. This is done once, and takes up to a minute.")


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, module: str, name: str) -> None:
        # Taken at import: a file edited later must not lend its digest to the code that is loaded now.
        self._name = f"{module}.{name}-{source_digest(module)}"

    def path(self, signature: Any, context: Any) -> Path:
        settings = (numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.DEBUGINFO_DEFAULT)
        key = repr(
            (signature, context.codegen().magic_tuple(), sys.version, numba.__version__, np.__version__, settings)
        )
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Kernels use no part of numba's runtime, so its compiler need not be set up. That halves a warm start.
        payload = _read(self.path(sig, target_context))
        return None if payload is None else compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        payload = serialize.dumps(cres._reduce())
        path = self.path(sig, cres.target_context)
        aside = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            try:
                aside.write_bytes(hashlib.sha256(payload).digest() + payload)
                aside.replace(path)
            finally:
                aside.unlink(missing_ok=True)


def _read(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Sleep while another process compiles. Without locks, or after a long wait, go ahead regardless."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            lock.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(lock.open("a"))
            deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
            while time.monotonic() < deadline and _read(lock.with_suffix(".bin")) is None:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.2)
        yield
