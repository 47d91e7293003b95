"""The names of a pool from a user's table: CDS spreads by tenor, keys of `[[pool]]`, or both."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from calib.observations import Name
from calib.tables.cells import TENOR, fold, parse_tenor, shown
from calib.tables.dialect import PLAIN, Dialect
from calib.tables.gather import MATURITY, SPREAD_SIZES, Entry, average, checked_maturity, distinct
from calib.tables.layout import header_words
from calib.tables.table import DATE, Column, Row, Table, read_table
from sim.registry import MODELS, run_class

_LONE_SPREAD_YEARS = 5.0
_WIDEST_BP = 100_000
_COLUMNS = {
    "name": ("label", "ticker", "entity", "reference entity", "issuer", "company", "firm", "obligor", "credit", "id"),
    "date": DATE,
    "maturity": MATURITY,
    "spread": ("cds spread", "par spread", "cds", "mid", "mid spread", "spreads", "quote"),
}
_KEY_SYNONYMS = {
    "names": ("count", "number of names"),
    "notional": ("weight", "exposure"),
    "recovery": ("recovery rate", "rec", "rr"),
    "volatility": ("vol", "idiosyncratic volatility", "idiosyncratic vol", "sigma"),
    "hazard": ("hazard rate",),
    "payout": ("payout rate", "payout ratio"),
    "leverage": ("leverage ratio",),
    "sector": ("gics sector", "industry sector"),
}
_SPREAD_WORDS = {"cds", "spread", "spreads", "par", "mid", "s"}
_SHARE_SIZES = {"decimal": (0, 1), "percent": (5, math.inf)}


def read_names(source: str | os.PathLike[str], dialect: Dialect = PLAIN) -> tuple[tuple[Name, ...], tuple[str, ...]]:
    """The names in the order of their labels, and remarks on what was left out. A lone spread is for five years."""
    synonyms = _COLUMNS | {key: _KEY_SYNONYMS.get(key, ()) for key in (*_pool_keys(), *_text_keys())}
    table = read_table(source, synonyms, dialect, is_label=lambda header: _tenor(header) is not None, fits=_fits)
    if (when := table.column("date")) and len({table.date(row, when) for row in table.rows}) > 1:
        raise table.error(table.header_row, when, "the names are of several dates. Keep the rows of one.")
    facts: dict[tuple[str, int], dict[str | float, float]] = {}
    for entry in distinct(table, _entries(table), average):
        assert isinstance(entry.key, tuple)
        label, number, what = entry.key
        facts.setdefault((label, number), {})[what] = entry.record
    texts = _texts(table)
    names = [
        Name(
            label,
            dict(sorted((what, _whole(what, value)) for what, value in found.items() if isinstance(what, str)))
            | texts.get((label, number), {}),
            dict(sorted((what, value) for what, value in found.items() if not isinstance(what, str))),
        )
        for (label, number), found in facts.items()
    ]
    names.sort(key=lambda name: (name.label, list(name.spreads_bp.items()), list(name.keys.items())))
    return tuple(names), tuple(dict.fromkeys(table.remarks))


@cache
def _pool_keys() -> dict[str, list[TypeAdapter[Any]]]:
    """The keys of `[[pool]]` that take a number, each with its check in every model that has it."""
    keys: dict[str, list[TypeAdapter[Any]]] = {}
    for model in MODELS:
        group = get_args(run_class(model).model_fields["pool"].annotation)[0]
        for key, field in group.model_fields.items():
            kind: Any = Annotated[field.annotation, field]
            check = TypeAdapter(kind)
            if any(_accepts(check, trial) for trial in (0.1, 1)):
                keys.setdefault(key, []).append(check)
    return keys


@cache
def _text_keys() -> list[str]:
    fields = (get_args(run_class(model).model_fields["pool"].annotation)[0].model_fields for model in MODELS)
    return sorted(
        {
            key
            for each in fields
            for key, field in each.items()
            if field.annotation == str | None or get_origin(field.annotation) is Literal
        }
    )


def _texts(table: Table) -> dict[tuple[str, int], dict[str, str]]:
    """By the same keys as the figures."""
    label, found = _label(table), defaultdict[tuple[str, int], dict[str, str]](dict)
    for key, row in product(_text_keys(), table.rows):
        if (column := table.column(key)) and not table.is_blank(row, column):
            name, text = table.text(row, label), table.text(row, column)
            if found[name, 0 if name else row.number].setdefault(key, text) != text:
                raise table.error(row, column, f"{shown(name)} has another {key} in an earlier row. Give it one.")
    return found


def _label(table: Table) -> Column | None:
    """Failing a column of names, the first if it is nothing else."""
    first = table.columns[0]
    return table.column("name") or (
        first if first.key in (None, *_text_keys()) and _tenor(first.header) is None else None
    )


def _accepts(check: TypeAdapter[Any], value: float) -> bool:
    try:
        check.validate_python(value)
    except ValidationError:
        return False
    return True


def _whole(key: str, value: float) -> float:
    return round(value) if key == "names" else value


def _tenor(header: str) -> float | None:
    """The maturity of a column headed as 5Y or "CDS spread 5y (bp)"."""
    found = re.search(rf"(?<![\d.,]){TENOR}", text := fold(header[:200]))
    is_spread = found and _SPREAD_WORDS.issuperset(header_words(text.replace(found[0], " "))[0])
    return parse_tenor(found[0]) if found and is_spread else None


def _fits(table: Table) -> bool:
    has_figures = table.has("spread", *_pool_keys()) or any(_tenor(column.header) for column in table.others)
    is_other_kind = any(column.name in ("tranche", "attach", "moneyness", "strike") for column in table.others)
    return has_figures and not is_other_kind


def _entries(table: Table) -> Iterator[Entry[float]]:
    keys = {key: column for key in _pool_keys() if (column := table.column(key))}
    spreads: list[tuple[Column, float | None]] = []
    for column in table.others:
        if (years := _tenor(column.header)) is not None:
            unit = header_words(re.sub(TENOR, " ", fold(column.header)))[1]
            spreads.append((column._replace(unit=unit), checked_maturity(table, table.header_row, column, years)))
    maturity = table.column("maturity")
    if lone := table.column("spread"):
        spreads.append((lone, None if maturity else _LONE_SPREAD_YEARS))
    if not (keys or spreads):
        raise table.lacks("column of spreads or pool keys", "Head them as in 5Y, spread, recovery or beta.")
    if not _fits(table):
        raise table.error(table.header_row, None, "this is a table of tranches or options. Give one with a row a name.")
    used = {column.position for column, _ in spreads}
    unknown = [column for column in table.columns if column.key is None and column.position not in used]
    label = _label(table)
    table.remark_unread(column for column in unknown if column.header and column is not label)
    spread_unit = table.bare_unit("spread", [column for column, _ in spreads], SPREAD_SIZES, "bp percent decimal")
    units = {"recovery": table.bare_unit("recovery", [keys.get("recovery")], _SHARE_SIZES)}

    for row in table.rows:
        name = table.text(row, label)
        found: list[tuple[str | float, float, Column]] = []
        for key, column in keys.items():
            if (value := table.number(row, column, bare=units.get(key))) is not None:
                _check_key(table, row, column, key, value)
                found.append((key, value, column))
        for column, years in spreads:
            if (value := table.number(row, column, "bp", spread_unit)) is None:
                continue
            if not 0 < value <= _WIDEST_BP:
                raise table.error(
                    row, column, f"{value:g}bp is outside 0 to {_WIDEST_BP:,}bp. Check its sign and unit."
                )
            if years is None and maturity:
                years = checked_maturity(table, row, maturity, table.tenor(row, maturity))
            found.append((years or _LONE_SPREAD_YEARS, value, column))
        if not found or (spreads and not keys.keys() - {"recovery", "notional", "names"} and _lacks_spread(found)):
            raise table.error(
                row, label, f"{shown(name)} has no {'spread' if spreads else 'figure'}. Give one, or remove the row."
            )
        for what, value, column in found:
            title = what if isinstance(what, str) else f"{what:g}-year spread"
            # Rows without a label are different firms, however alike.
            yield Entry((name, 0 if name else row.number, what), f"the {title} of {shown(name)}", value, row, column)


def _lacks_spread(found: Sequence[tuple[str | float, float, Column]]) -> bool:
    return all(isinstance(what, str) for what, _, _ in found)


def _check_key(table: Table, row: Row, column: Column, key: str, value: float) -> None:
    checks = _pool_keys()[key]
    if not any(_accepts(check, value) for check in checks):
        could_be_percent = not table.stated_unit(column) and any(_accepts(check, value / 100) for check in checks)
        mend = f"If the column is in percent, give --unit {key}=percent." if could_be_percent else "Check it."
        raise table.error(row, column, f"{value:g} is outside the range of {key}. {mend}")
