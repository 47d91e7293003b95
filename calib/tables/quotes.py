"""Index and tranche quotes from a user's table, or from a published one."""

import datetime
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from calib.observations import CreditQuote, Dated, Day
from calib.tables.cells import fold, is_number, shown
from calib.tables.dialect import PLAIN, Dialect
from calib.tables.gather import Entry, average, average_given, by_date, checked_maturity, remarks
from calib.tables.quote_columns import COLUMNS, INDEX, Block, Layer, find_blocks, parse_label, parse_layer
from calib.tables.quote_figures import FigureReader
from calib.tables.table import Column, Row, Table, read_table
from sim.runfile import CONFIGS, locate

_POINT_SIZES = {"decimal": (0, 1), "percent": (1, math.inf)}


def published_quotes() -> dict[str, Path]:
    """The files of quotes that ship with the package, by name."""
    return {path.stem: path for path in sorted((CONFIGS / "quotes").glob("*.csv"))}


def read_quotes(source: str | os.PathLike[str], dialect: Dialect = PLAIN) -> Dated[CreditQuote]:
    """The quotes in a file, or in one of `published_quotes`: the index first, then by maturity and attachment."""
    name = os.fspath(source)
    path = locate(name, published_quotes(), ".csv", "published table", "published quotes")
    table = read_table(path, COLUMNS, dialect, is_label=_is_label, fits=_fits)
    table.place = table.place.replace(table.source, name, 1)
    first = table.columns[0]
    if not (first.header or table.has("date")) and re.match(r"\d+([-/.])\w+\1\d\d", table.rows[0].at(first.position)):
        table.columns[0] = first._replace(name="date", key="date")  # as pandas writes an index of dates
    reader = _Reader(table)
    found, problems = by_date(table, reader.entries, _mean)
    rows = {
        day: tuple(sorted((e.record for e in entries), key=lambda q: (not q.is_index, q.maturity, q.attach, q.detach)))
        for day, entries in found.items()
    }
    return Dated(name, rows, problems, (*remarks(table, reader.left_out), *_upfronts_as_spreads(table, found)))


def _upfronts_as_spreads(table: Table, found: Mapping[Day, Sequence[Entry[CreditQuote]]]) -> list[str]:
    """The first loss cannot pay less than a contract that reaches higher, so such a spread is likely an upfront."""
    for entries in found.values():
        running = [entry for entry in entries if entry.record.upfront_pct is None]
        for entry, other in product((entry for entry in running if entry.record.attach == 0), running):
            equity, quote = entry.record, other.record
            reaches_higher = quote.maturity == equity.maturity and quote.detach > equity.detach
            if reaches_higher and quote.running_bp > equity.running_bp:
                return [
                    f"{table.place}: row {entry.row.number}: {entry.name} is read as a spread of "
                    f"{equity.running_bp:g}bp, which is less than the {quote.running_bp:g}bp of the "
                    f"{quote.name}. If it is an upfront, mark it as one and give its coupon."
                ]
    return []


def _is_label(header: str) -> bool:
    return parse_label(header).role is not None


def _fits(table: Table) -> bool:
    labels = [label for column in table.others if (label := parse_label(column.header)).role]
    return bool(labels) and (
        table.has("attach", "tranche") or any(label.layer for label in labels) or _corner(table) is not None
    )


def _corner(table: Table) -> Column | None:
    """A first column of tranches under some other header, or none."""
    first = table.columns[0]
    is_layers = first.key is None and all(parse_layer(row.at(first.position)) for row in table.rows)
    return first if is_layers and not any(row.at(first.position).count("-") > 1 for row in table.rows) else None


class _Reader:
    def __init__(self, table: Table) -> None:
        self.table, self.blocks = table, find_blocks(table)
        self.maturity, self.series = table.column("maturity"), table.column("series")
        self.attach, self.detach = table.column("attach"), table.column("detach")
        self.tranche = table.column("tranche") or (None if self.attach or self.detach else _corner(table))
        self.left_out: dict[str, list[int]] = defaultdict(list)
        roles = [role for block in self.blocks for role in block.columns]
        if not (table.has("price") or any(side != "width" and kind != "coupon" for kind, side in roles)):
            raise table.lacks("column of quotes", "Add running_bp and upfront_pct, or head columns as in '3-7% 5Y'.")
        if any(block.layer is None for block in self.blocks) and not self.tranche:
            table.require("attach", "Add attach_pct and detach_pct, or a tranche column with cells such as 3-7%.")
            table.require("detach", "Add detach_pct.")
        if any(block.maturity is None for block in self.blocks):
            table.require("maturity", "Add one, with cells such as 5 or 5Y.")
        self.point_unit = table.bare_unit("attach", [self.attach, self.detach], _POINT_SIZES)
        self.figures = FigureReader(table, self.blocks)

    def entries(self, row: Row, day: Day) -> Iterator[Entry[CreditQuote]]:
        for block in self.blocks:
            layer = self._layer(row, block)
            figures = self.figures.read(row, block, layer)
            if figures is None:
                if len(self.blocks) == 1 or any(row.at(column.position) for column in block.columns.values()):
                    self.left_out["there is no quote, or only one side of it"].append(row.number)
                continue
            running, upfront, width, column = figures
            ends: Day = None
            if block.maturity is None and self.maturity:
                term = self.table.term(row, self.maturity)
                ends = term if isinstance(term, datetime.date) else None
                maturity = checked_maturity(self.table, row, self.maturity, self.table.tenor(row, self.maturity, day))
            else:
                maturity = checked_maturity(self.table, self.table.header_row, column, block.maturity or 0)
            quote = CreditQuote(maturity, *layer, running, upfront, width, self._series(row), ends)
            yield Entry((maturity, layer), f"the {quote.name}", quote, row, column)

    def _layer(self, row: Row, block: Block) -> Layer:
        table, layer, column = self.table, block.layer, self.attach
        if layer:
            row, column = table.header_row, next(iter(block.columns.values()))
        elif not (table.is_blank(row, self.attach) or table.is_blank(row, self.detach)):
            attach, detach = (table.number(row, end, bare=self.point_unit) for end in (self.attach, self.detach))
            layer = attach or 0.0, detach or 0.0
        elif self.tranche:
            column, text = self.tranche, row.at(self.tranche.position)
            if text[:1].isdigit() and text.count("-") > 1:
                cause = f"{shown(text)} is a date, as spreadsheets make of 3-7. Write the tranche as 3-7%."
                raise table.error(row, column, cause)
            if (layer := parse_layer(text)) is None:
                raise table.error(
                    row, column, f"{shown(table.text(row, column))} is not a tranche. Write 3-7% or Index."
                )
        elif fold(table.text(row, table.column("quoted"))) == "index":
            layer = INDEX
        else:
            blank = self.attach if table.is_blank(row, self.attach) else self.detach
            raise table.error(row, blank, "there is no number. Give both points, which for the index are 0 and 100%.")
        if not 0 <= layer[0] < layer[1] <= 1:
            cause = f"a tranche from {100 * layer[0]:g}% to {100 * layer[1]:g}% is impossible."
            raise table.error(row, column, f"{cause} It must attach below where it detaches, within 0 to 100%.")
        return layer

    def _series(self, row: Row) -> str:
        text = "" if self.table.is_blank(row, self.series) else self.table.text(row, self.series)
        figure = self.table.figure(row, self.series) if is_number(text) else None
        return f"{figure.value.normalize():f}" if figure else text


def _mean(quotes: Sequence[CreditQuote]) -> CreditQuote | None:
    if len({(quote.series, None if quote.upfront_pct is None else quote.running_bp) for quote in quotes}) > 1:
        return None
    return replace(
        quotes[0],
        running_bp=average(quote.running_bp for quote in quotes),
        upfront_pct=average_given(quote.upfront_pct for quote in quotes),
        bid_ask=average_given(quote.bid_ask for quote in quotes),
    )
