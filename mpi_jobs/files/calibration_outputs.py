"""The files that a calibration writes for its user: fitted runs, and the table of market against model."""

import logging
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from calib.data.observations import Day
from calib.data.sheets.export import table_bytes
from calib.problem.outcome import Calibration, QuoteFit
from calib.problem.problem import Problem
from mpi_jobs.files.atomic import write_atomically
from mpi_jobs.files.exports import FITTED, check_marked, check_output, check_table, write_marked_run
from sim.errors import InputError
from sim.runfile.loading import load_run

_log = logging.getLogger("tranchesim")


class Outputs:
    """Refuses, before any work, a file that cannot be written or must not be."""

    def __init__(
        self, problem: Problem, output: str | None, table: str | None, inputs: Sequence[str | None], overwrite: bool
    ) -> None:
        self._runs: dict[Day, Path] = {}
        self._table = None if table is None else Path(table)
        if output is not None:
            path = Path(output)
            if output == "-" or not path.name:
                raise InputError("this is not a file name.", "Give one such as fitted.toml.", f"-o {output!r}")
            several = len(problem.dates) + len(problem.unread) > 1
            self._runs = {
                day.date: path.with_stem(f"{path.stem}-{day.date}") if several else path for day in problem.dates
            }
        if self._table:
            check_table(self._table, [*inputs, *self._runs.values()])
        for path in self._runs.values():
            check_output(path, inputs, overwrite)
            if not overwrite:
                check_marked(path, FITTED)

    def write(self, found: Calibration, record: Path) -> None:
        """`record` is the calibration's own file."""
        for fit in found.dates:
            if fit.run and (path := self._runs.get(fit.date)):
                name = os.fsencode(record.name).decode(errors="replace")
                write_marked_run(path, load_run(fit.run, overrides={"fit.file": name}), FITTED)
        if not self._table:
            return
        usual = [field.name for field in fields(QuoteFit) if field.name != "market_delta"]
        headers = ["date", *usual, "moneyness", "label", "target", "market_delta"]
        rows = []
        for fit in found.dates:
            cells = [vars(quote) for quote in fit.quotes]
            cells += [vars(option) | {"unit": "vol", "fitted": True} for option in fit.options]
            cells += [vars(name) | {"unit": "spread_bp", "fitted": True} for name in fit.names]
            for row in cells or [{"note": fit.error}]:
                values = [fit.date, *map(row.get, headers[1:])]
                rows.append([str(value).lower() if isinstance(value, bool) else value for value in values])
        write_atomically(self._table, table_bytes(self._table.suffix.lower(), headers, rows))
        _log.info("Wrote %s", self._table)
