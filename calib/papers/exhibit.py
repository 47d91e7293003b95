"""What a paper's study is made of, and what it gives."""

import datetime
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from calib.data.sheets.dialect import Dialect
from calib.data.sheets.source import TableSource
from calib.solvers.executor import Executor
from sim.runfile.loading import CONFIGS
from sim.tabular import Tabular


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A row of an exhibit. Figures are in `unit`, and None where there is none: `note` then says why."""

    labels: tuple[str, ...]  # one for each of the exhibit's headers
    unit: str
    ours: float | None
    ours_se: float = 0.0
    published: float | None = None  # the paper's own figure
    market: float | None = None
    fitted: bool | None = None  # in sample or out of it, where that means something
    note: str = ""

    @property
    def difference(self) -> float | None:
        return None if self.ours is None or self.published is None else self.ours - self.published

    @property
    def figures(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "labels"} | {"difference": self.difference}


@dataclass(frozen=True, kw_only=True)
class Exhibit(Tabular):
    """A table. In a picture the header `across` runs along the x axis, and each value of `apart` has a panel."""

    title: str
    headers: tuple[str, ...]
    entries: tuple[Entry, ...]
    notes: tuple[str, ...] = ()  # the method, what is assumed, and what to conclude
    across: str | None = None  # without it there is no picture
    apart: str | None = None
    failures: tuple[str, ...] = ()  # why rows are missing. The other rows stand, and the part counts as failed.

    def to_dict(self) -> dict[str, Any]:
        entries = [asdict(entry) | {"difference": entry.difference} for entry in self.entries]
        return asdict(self) | {"entries": entries}

    def _rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.headers, entry.labels, strict=True)) | entry.figures for entry in self.entries]

    def _footnotes(self) -> tuple[str, ...]:
        return self.title, *self.failures, *self.notes

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Exhibit":
        def arguments(table: dict[str, Any]) -> dict[str, Any]:
            return {key: tuple(x) if isinstance(x, list) else x for key, x in table.items() if key != "difference"}

        return cls(**arguments(stored | {"entries": [Entry(**arguments(entry)) for entry in stored["entries"]]}))


def failures_in(part: str, exhibits: Sequence[Exhibit]) -> dict[str, str]:
    """As `Reproduction.failures` has them."""
    lines = [why for exhibit in exhibits for why in exhibit.failures]
    return {part: "\n".join(lines)} if lines else {}


@dataclass(frozen=True, kw_only=True)
class Reproduction(Tabular):
    """A paper's exhibits. `limits` say what cannot be reproduced, and why.

    Its table has the rows of them all. Each of `exhibits` is also a table of its own.
    """

    paper: str
    citation: str
    exhibits: tuple[Exhibit, ...]
    limits: tuple[str, ...]
    finished: bool = True
    failures: dict[str, str] = field(default_factory=dict)  # why a part is missing or incomplete, by its name

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `tranchesim reproduce`."""
        return asdict(self) | {"exhibits": [exhibit.to_dict() for exhibit in self.exhibits]}

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"exhibit": exhibit.title, "labels": ", ".join(entry.labels)} | entry.figures
            for exhibit in self.exhibits
            for entry in exhibit.entries
        ]

    def _footnotes(self) -> list[str]:
        failures = [f"Error, in the part {part}: {why}" for part, why in self.failures.items()]
        notes = [f"{exhibit.title}: {note}" for exhibit in self.exhibits for note in exhibit.notes]
        return [*["Some parts are not yet computed."] * (not self.finished), *failures, *notes, *self.limits]


@dataclass(frozen=True, kw_only=True)
class Sources:
    """What a user brings to a study. Where a field is None, the study takes the paper's."""

    quotes: TableSource | None = None
    options: TableSource | None = None
    names: TableSource | None = None
    date: datetime.date | None = None
    paths: int | None = None
    seed: int | None = None
    dialect: Dialect = field(default_factory=Dialect)

    @property
    def has_quotes(self) -> bool:
        """A DataFrame has no truth value."""
        return self.quotes is not None

    def quotes_or(self, shipped: TableSource) -> TableSource:
        return shipped if self.quotes is None else self.quotes


@dataclass(frozen=True)
class Part:
    """A piece of a study that is computed, and saved, as one. `takes` are the fields of Sources that it heeds."""

    name: str
    about: str
    compute: Callable[[Sources, Executor], Sequence[Exhibit]]
    takes: frozenset[str] = frozenset()
    check: Callable[[Sources], object] = lambda sources: None  # refuses bad sources before any part is computed


@dataclass(frozen=True)
class Paper:
    citation: str
    parts: tuple[Part, ...]
    limits: tuple[str, ...]


def published(name: str) -> dict[str, Any]:
    """The figures that a paper prints, from configs/published. Its key `citation` says whose they are."""
    return tomllib.loads((CONFIGS / "published" / f"{name}.toml").read_text(encoding="utf-8"))
