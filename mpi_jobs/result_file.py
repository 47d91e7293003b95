"""The HDF5 result file, which is also the checkpoint. docs/result-file.md specifies it."""

import io
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from mpi_jobs.atomic import write_atomically
from sim.errors import InputError
from sim.results import Checkpoint, ExpectedLosses, LossDistribution, Quote, Result, Trace
from sim.runfile import load_run, parse_toml, run_text
from sim.version import __version__

FILE_TYPE = "tranchesim result"
FORMAT_VERSION = 1

T = TypeVar("T")


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result as HDF5. A file already at the path is replaced whole or not at all."""
    # Built in memory, so that HDF5 takes no file lock and a full disk is one plain OSError.
    image = io.BytesIO()
    # The layout of HDF5 1.10 spares each small checksummed array an index of 2 kB.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(file_type=FILE_TYPE, format_version=FORMAT_VERSION, code_version=__version__)
        file.attrs.update(model=result.run.model, paths=result.paths, finished=result.finished)
        if result.precision_reached is not None:
            file.attrs["precision_reached"] = result.precision_reached
        if "seed" in result.method:
            file.attrs["seed"] = result.method["seed"]
        file["run"] = run_text(result.run)
        file.create_group("method", track_order=True).attrs.update(result.method)
        _write_quotes(file.create_group("index"), result.index)
        _write_quotes(file.create_group("tranches"), result.tranches)
        parts = {
            "expected_losses": result.expected_losses,
            "loss_distribution": result.loss_distribution,
            "checkpoint": result._checkpoint,
            **{f"traces/{number}": trace for number, trace in enumerate(result.traces)},
        }
        for name, part in parts.items():
            if part is not None:
                _write_fields(file.create_group(name), part)
    write_atomically(Path(path), image.getbuffer())


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file of this or any earlier release. Raises InputError if it is missing, foreign or damaged."""
    try:
        data = Path(path).read_bytes() if _is_hdf5(Path(path)) else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path and its permissions.") from None
    foreign = InputError(f"{path}: this is not a tranchesim result file. Check the path.")
    if data is None:
        raise foreign
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            if str(file.attrs.get("file_type")) != FILE_TYPE:
                raise foreign
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: it has format version {file.attrs['format_version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade to tranchesim {file.attrs['code_version']} or later."
                )
            return _read(file, f"{path}, its stored run")
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: the file is damaged ({error}). Restore a copy, or run it again.") from None


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8) == b"\x89HDF\r\n\x1a\n"


def _read(file: h5py.File, name: str) -> Result:
    def optional(kind: type[T], group: str) -> T | None:
        return _read_fields(kind, file[group]) if group in file else None

    return Result(
        run=load_run(parse_toml(_value(file["run"]), name)),
        paths=int(file.attrs["paths"]),
        finished=bool(file.attrs["finished"]),
        precision_reached=bool(file.attrs["precision_reached"]) if "precision_reached" in file.attrs else None,
        method={key: np.asarray(value).item() for key, value in file["method"].attrs.items()},
        index=_read_quotes(file["index"]),
        tranches=_read_quotes(file["tranches"]),
        expected_losses=_read_fields(ExpectedLosses, file["expected_losses"]),
        loss_distribution=optional(LossDistribution, "loss_distribution"),
        traces=tuple(_read_fields(Trace, file[f"traces/{n}"]) for n in range(len(file.get("traces", ())))),
        _checkpoint=optional(Checkpoint, "checkpoint"),
    )


def _write(group: h5py.Group, field: Any, value: Any) -> None:
    array = np.asarray(value)
    if array.dtype.kind == "U":
        dataset = group.create_dataset(field.name, data=array.astype(object), dtype=h5py.string_dtype())
    else:
        dataset = group.create_dataset(field.name, data=array, fletcher32=array.ndim > 0 and array.size > 0)
    for unit in getattr(field.type, "__metadata__", ()):
        dataset.attrs["unit"] = unit


def _value(dataset: h5py.Dataset) -> Any:
    value = np.asarray(dataset.asstr()[()], str) if h5py.check_string_dtype(dataset.dtype) else np.asarray(dataset[()])
    return value if value.ndim else value.item()


def _write_fields(group: h5py.Group, part: Any) -> None:
    for field in fields(part):
        _write(group, field, getattr(part, field.name))


def _read_fields(kind: type[T], group: h5py.Group) -> T:
    return kind(**{name: _value(dataset) for name, dataset in group.items()})


def _write_quotes(group: h5py.Group, quotes: Sequence[Quote]) -> None:
    for field in fields(Quote):
        column = [getattr(quote, field.name) for quote in quotes]
        _write(group, field, np.array(column, str if field.type is str else float))  # None becomes NaN


def _read_quotes(group: h5py.Group) -> tuple[Quote, ...]:
    columns = {name: _value(dataset).tolist() for name, dataset in group.items()}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return tuple(
        Quote(**{name: value for name, value in row.items() if isinstance(value, str) or not math.isnan(value)})
        for row in rows
    )
