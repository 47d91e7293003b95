"""The groups of a sweep's HDF5 file, and its table. docs/result-file.md specifies them."""

import json
import os
from dataclasses import astuple, fields
from typing import Any, NamedTuple

import h5py

from calib.sweep import Point
from calib.tables.export import table_bytes
from mpi_jobs.files.hdf5 import read_dataset
from mpi_jobs.files.result import store_result, stored_result
from sim.results import Quote


class Sweep(NamedTuple):
    axes: dict[str, list[Any]]
    points: list[Point]  # those that are done, in order
    finished: bool


def store_point(group: h5py.Group, point: Point) -> None:
    group["values"] = json.dumps(point.values)
    if point.result:
        store_result(group, point.result)
    else:
        group["error"] = point.error


def stored_sweep(file: h5py.File, path: str | os.PathLike[str]) -> Sweep:
    points = []
    for number in sorted(map(int, file.get("points", ()))):
        group = file[f"points/{number}"]
        error = read_dataset(group["error"]) if "error" in group else None
        result = None if error else stored_result(group, path)
        points.append(Point(number, json.loads(read_dataset(group["values"])), result, error))
    return Sweep(dict(json.loads(read_dataset(file["inputs"]))["vary"]), points, bool(file.attrs["finished"]))


def cell(value: Any) -> str | float:
    return value if isinstance(value, str | float | int) else json.dumps(value)


def sweep_table(sweep: Sweep, suffix: str) -> bytes:
    """A row for each contract at each point."""
    names = [field.name for field in fields(Quote)]
    rows = []
    for point in sweep.points:
        start = [point.number, *map(cell, point.values.values())]
        if result := point.result:
            for kind, quotes in (("index", result.index), ("tranche", result.tranches)):
                rows += [[*start, result.paths, kind, *astuple(quote)] for quote in quotes]
        else:
            rows.append([*start, *[None] * (1 + len(names)), point.error])
    return table_bytes(suffix, ["point", *sweep.axes, "paths", "contract", *names], rows)
