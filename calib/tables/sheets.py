"""A CSV file or an xlsx workbook as sheets of text cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from calib.tables.cells import Stored
from calib.tables.dialect import Dialect
from calib.tables.export import unescape_csv, unescape_xlsx
from sim.complaints import nearest
from sim.decoding import decode_text
from sim.errors import InputError
from sim.runfile import read_bytes

MAX_ROWS = 200_000
MAX_CELLS = 5_000_000
MAX_UNPACKED = 128 * 2**20

# In the order that breaks a tie: a file with decimal commas has as many of them in each row.
_SEPARATORS = "\t;|,"
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_EMPTY_RESULT = " "  # no other cell is a space, since all are trimmed


class Unsaved(str):
    """A formula whose value the workbook does not hold."""


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]
    is_comment: bool = False

    def at(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # empty for CSV
    rows: list[Row]  # without the blank ones
    separator: str = ""


def read_sheets(path: Path, dialect: Dialect) -> list[Sheet]:
    """The sheets that hold anything, or the one that the dialect names."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give a CSV or xlsx file.")
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls workbook, or one with a password. Save it as xlsx or CSV.")
    sheets = _workbook(data, path, dialect.sheet) if data.startswith(b"PK\x03\x04") else [_text(data, path, dialect)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the {'sheet' if dialect.sheet else 'file'} is empty. Give a header and rows.")
    return [sheet for sheet in sheets if sheet.rows]


def _text(data: bytes, path: Path, dialect: Dialect) -> Sheet:
    # Bytes of an unknown code page are kept as they are, and refused only in a cell that is used.
    text = decode_text(data, path, legacy=dialect.encoding, errors="strict" if dialect.encoding else "surrogateescape")
    text = text.rstrip("\x1a\0")
    if "\0" in text or re.match(r'\s*(<[?!a-z]|[{\[]\s*["{\[])|%PDF', text):
        raise InputError(f"{path}: this is not a table. Save it as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)

    def rows() -> Iterator[Row]:
        number = 1
        for cells in reader:
            is_comment = bool(cells and _COMMENT.match(cells[0]))
            yield Row(number, [unescape_csv(cell.strip()) for cell in cells], is_comment)
            # A quote that is never closed would swallow the rows below it.
            if reader.line_num > number and any(cell.count(separator) >= max(len(cells), 3) for cell in cells):
                raise csv.Error
            number = reader.line_num + 1

    found: list[Row] = []
    try:
        _keep(rows(), found, path)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        number = found[-1].number if found else 1
        raise InputError(f"{path}: near row {number}: a cell does not end. Close its quotation mark.") from None
    return Sheet("", found, separator)


def _separator(text: str) -> str:
    lines = [line[:20_000] for line in text.split("\n", 200)[:200] if line.strip() and not _COMMENT.match(line)]

    def agreement(separator: str) -> int:
        widths = (len(next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for line in lines)
        return max(Counter(width for width in widths if width > 1).values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else " "


def _keep(rows: Iterable[Row], kept: list[Row], path: Path) -> None:
    cells = 0
    for row in rows:
        cells += len(row.cells)
        if any(row.cells):
            kept.append(row)
        if len(kept) > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(f"{path}: it has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Split it by date.")


def _workbook(data: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
                raise InputError(f"{path}: it unpacks to more than {MAX_UNPACKED // 2**20} MB. Save the table alone.")
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl drops
            sheets = _load(data, path, wanted, values=True)
            formulas = _load(data, path, wanted, values=False) if has_formulas else []
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: this is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV.") from None
    for sheet, written in zip(sheets, formulas, strict=False):
        saved = {row.number: row for row in sheet.rows}
        for row in written.rows:
            values = saved.get(row.number, Row(0, []))
            row.cells[:] = [values.at(n) or cell for n, cell in enumerate(row.cells)]
    for sheet in formulas or sheets:
        for row in sheet.rows:
            row.cells[:] = ["" if cell == _EMPTY_RESULT else cell for cell in row.cells]
    return [sheet._replace(rows=[row for row in sheet.rows if any(row.cells)]) for sheet in formulas or sheets]


def _load(data: bytes, path: Path, wanted: str | None, *, values: bool) -> list[Sheet]:
    from openpyxl import load_workbook

    sheets = []
    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)) as book:
        chosen = [
            page
            for page in book.worksheets
            if (page.title.strip().lower() == wanted.strip().lower() if wanted else page.sheet_state == "visible")
        ]
        if wanted and not chosen:
            raise InputError(f"{path}: there is no sheet {wanted!r}. {nearest(wanted, book.sheetnames, 'sheets')}")
        for page in chosen:
            page.reset_dimensions()  # some writers state them wrongly
            rows = (Row(n, [_cell(cell) for cell in cells]) for n, cells in enumerate(page.iter_rows(), start=1))
            sheets.append(Sheet(page.title, []))
            _keep(rows, sheets[-1].rows, path)
    return sheets


def _cell(cell: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that gave empty text has been worked out, unlike one with no value at all.
        return _EMPTY_RESULT if cell.data_type == "str" else ""
    if cell.data_type == "f":
        return Unsaved(value if isinstance(value, str) else "=")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in (style := cell.number_format or "") or "bp" in style:
            if "%" in re.sub(r'"[^"]*"|[\\_].', "", style):
                return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
            if literal := re.search(r'" ?(%|bp)|\\(%)', style):
                return Stored(f"{value!r}{literal[1] or literal[2]}")
        return Stored(repr(value))
    return unescape_xlsx(str(value).strip())
