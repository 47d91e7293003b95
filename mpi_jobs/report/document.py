"""What a report is made of, whatever its subject. All text here is plain, and `page` escapes it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

from matplotlib.figure import Figure

from calib.data.sheets.export import Value, table_bytes
from mpi_jobs.text.labels import note_mark
from mpi_jobs.text.numbers import with_bias, with_error

ERROR = "s.e."  # the header of the standard errors of the column before

T = TypeVar("T")


class Number(NamedTuple):
    """The page shows `text`. A CSV file has `value`: every digit, or a whole note in place of its mark."""

    value: float | str
    text: str


Cell: TypeAlias = Number | str | None


@dataclass(frozen=True)
class Table:
    """A table without rows is only a file to download. `data` is the CSV, where that has more than the rows."""

    name: str
    title: str
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()
    notes: Sequence[str] = ()
    data: bytes | None = None

    def csv(self) -> bytes:
        if self.data is not None:
            return self.data
        headers = [f"{self.headers[n - 1]} {text}" if text == ERROR else text for n, text in enumerate(self.headers)]
        rows = ([cell.value if isinstance(cell, Number) else cell for cell in row] for row in self.rows)
        return table_bytes(".csv", headers, rows)


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Listing:
    """Text that is shown as it is written. With a file name it can be downloaded."""

    title: str
    text: str
    file_name: str | None = None
    shown: bool = True


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Alert:
    text: str


Block: TypeAlias = Table | Chart | Listing | Facts | Alert | str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Origin:
    """What a file says of itself. A result in memory has none of it."""

    facts: Sequence[tuple[str, str]] = ()
    inputs: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, bytes] = field(default_factory=dict)  # of a calibration, as they were read


@dataclass(frozen=True)
class Report:
    """`opening` stands under the title, so whatever makes the figures less than they seem goes there."""

    title: str
    subtitle: str
    opening: Sequence[Block]
    sections: Sequence[Section]

    def all(self, kind: type[T]) -> Iterator[T]:
        return (block for section in self.sections for block in section.blocks if isinstance(block, kind))


def number(value: float | None, form: str = ".6g") -> Number | None:
    return None if value is None else Number(value, format(value, form))


def estimate(value: float | None, error: float | None, scale: float = 1.0, bias: float | None = None) -> list[Cell]:
    """The cells of a figure and of its standard error. A bias only shortens their digits."""
    if value is None:
        return [None, None]
    pair = scale * value, scale * (error or 0.0)
    return [Number(*each) for each in zip(pair, with_error(*pair, bias and scale * bias), strict=True)]


def biased(value: float | None, error: float | None, bias: float | None) -> list[Cell]:
    """The same, and the cell of the bias."""
    shown = None if value is None or bias is None else Number(bias, with_bias(value, error or 0, bias)[2])
    return [*estimate(value, error, bias=bias), shown]


def mark(note: str, notes: Sequence[str]) -> Cell:
    return Number(note, note_mark(note, notes)) if note else None


def download(name: str, title: str, headers: Sequence[str], rows: Iterable[Sequence[Value]]) -> Table:
    return Table(name, title, data=table_bytes(".csv", headers, rows))


def a_few(items: Iterable[T], most: int) -> list[T]:
    """The distinct items, or as many as `most` of them, evenly spread and with both ends."""
    distinct = list(dict.fromkeys(items))
    if len(distinct) <= most:
        return distinct
    return [distinct[round(n * (len(distinct) - 1) / (most - 1))] for n in range(most)]


def part_shown(shown: int, count: int, things: str) -> str:
    """A sentence for a caption, if something was left out."""
    return f" Of {count:,} {things}, {shown} are drawn." if shown < count else ""


def years(maturity: float) -> str:
    return f"{maturity:.3g} year{'' if maturity == 1 else 's'}"
