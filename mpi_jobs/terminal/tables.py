"""Tables, paragraphs and JSON on standard output, and what a run's numbers rest on."""

import datetime
import json
import logging
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from mpi_jobs.text.labels import printable
from sim.basis.basis import Basis


def print_table(headers: Sequence[str], *sections: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text and the others numbers. A column with no entries is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    shown = [n for n in range(len(headers)) if any(row[n] for section in sections for row in section)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for n in shown:
        table.add_column(headers[n], justify="left" if n < left else "right", no_wrap=True)
    for section in sections:
        for row in section:
            table.add_row(*(row[n] for n in shown))
        table.add_section()
    # Wide enough that a narrow terminal never cuts a digit.
    console = Console(width=1000, markup=False, highlight=False, emoji=False)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_text(*paragraphs: str) -> None:
    """Print text that may be a user's, without its control characters."""
    for text in paragraphs:
        for line in text.splitlines():
            print(textwrap.fill(printable(line), 100))


def print_json(found: Mapping[str, Any]) -> None:
    """Dates become ISO text. A NaN is a ValueError, since JSON has none."""
    print(json.dumps(found, indent=2, allow_nan=False, default=datetime.date.isoformat), flush=True)


def print_basis(basis: Basis) -> None:
    """The warnings come last, where they stay on the screen."""
    print_text(basis.notes, *basis.facts, *(f"Warning: {warning}" for warning in basis.warnings))


def log_warnings(basis: Basis) -> None:
    """For a reader whose JSON goes to a file."""
    for warning in basis.warnings:
        logging.getLogger("tranchesim").warning("Warning: %s", printable(warning))
