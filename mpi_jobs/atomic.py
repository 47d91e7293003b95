"""Writing a file aside and renaming it, so that a reader or a kill never meets half of one."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sim.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse, before any long work, a path that could not be written at the end of it."""
    try:
        with _aside(path) as file:
            file.write(b"\0")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {_cause(error)}. Give another file with -o.") from None


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """Hold a file for the job that reads it, continues it and writes it."""
    check_writable(path)
    yield


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    try:
        with _aside(path) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, file.name)
            os.replace(file.name, os.path.realpath(path))
    except OSError as error:
        raise OSError(error.errno, _cause(error), str(path)) from None


@contextmanager
def _aside(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    # A rename would replace a device or a read-only file without complaint.
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "it is a folder" if target.is_dir() else "it is not a regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    aside = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        with aside.open("xb") as file:
            yield file
    finally:
        with suppress(OSError):
            aside.unlink()


def _cause(error: OSError) -> str:
    return "its folder does not exist" if error.errno == errno.ENOENT else str(error.strerror)
