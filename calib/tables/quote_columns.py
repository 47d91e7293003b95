"""Which columns of a quotes table belong to which contract, in the long form and in the wide ones."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from calib.tables.cells import TENOR, Figure, fold, parse_tenor
from calib.tables.gather import MATURITY
from calib.tables.layout import header_words
from calib.tables.table import DATE, Column, Table

Layer: TypeAlias = tuple[float, float]
Role: TypeAlias = tuple[str, str]  # upfront, spread, running, coupon or quote; and mid, bid, ask or width

INDEX: Layer = (0.0, 1.0)
COLUMNS = {
    "date": DATE,
    "series": ("index series", "ser"),
    "maturity": (*MATURITY, "mat", "maturity date", "expiry"),
    "attach": ("attachment", "attachment point", "attach point", "att", "ap", "lower", "k1", "from"),
    "detach": ("detachment", "detachment point", "detach point", "det", "dp", "upper", "k2", "to"),
    "tranche": ("tranches", "tranche name", "layer", "instrument", "contract"),
    "quoted": ("quoted as", "quote type", "quotation", "convention", "type", "kind"),
    "price": ("clean price", "price pct"),
    "unit": ("units", "quote unit", "quote units"),
}

_KINDS = {
    **dict.fromkeys(("upfront", "uf", "puf"), "upfront"),
    **dict.fromkeys(("spread", "spreads", "premium"), "spread"),
    **dict.fromkeys(("coupon", "cpn"), "coupon"),
    "running": "running",
}
_SIDES = {
    **dict.fromkeys(("mid", "quote", "quotes", "market", "value", "level", "last", "close"), "mid"),
    **dict.fromkeys(("ask", "offer"), "ask"),
    **dict.fromkeys(("width", "bidask"), "width"),
    "bid": "bid",
}
_FILLERS = {"cdx", "itraxx", "na", "ig", "hy", "europe", "main", "tranche", "par", "fixed", "points", "fee", "payment"}
_RANGE = re.compile(r"(\d+(?:[.,]\d+)?) ?(%?) ?(?:-|to|_| (?=[\d.,]+%)) ?(\d+(?:[.,]\d+)?)(?![\d.,]*[ymd]\b|\d) ?(%?)")
_COUPON = re.compile(r"(\d+) ?bps?\b(?: running| coupon)?")


class Label(NamedTuple):
    """What a header such as "0-3% 5Y upfront + 500bp" says."""

    layer: Layer | None
    maturity: float | None
    coupon: Decimal | None
    role: Role | None  # None where some words are not known
    unit: str | None


@dataclass
class Block:
    """The columns that make up one quote in each row. What their headers leave open comes from the row."""

    layer: Layer | None = None
    maturity: float | None = None
    coupon: Decimal | None = None
    columns: dict[Role, Column] = field(default_factory=dict)


def parse_layer(text: str) -> Layer | None:
    """The attachment and detachment in text such as 3-7%, "Equity (0-3)" or Index."""
    text = fold(text)
    if not (found := _RANGE.search(text)):
        return INDEX if re.search(r"(?<![a-z])index(?![a-z])", text) else None
    low, high = (Figure(Decimal(found[n].replace(",", ".")), None) for n in (1, 3))
    unit = "percent" if found[2] or found[4] or high.value > 1 else "decimal"
    return float(low.to("decimal", unit)), float(high.to("decimal", unit))


def parse_label(header: str) -> Label:
    text = fold(header[:200])
    tenor = re.search(rf"(?<![\d.,]){TENOR}", text)
    text = text.replace(tenor[0], " ") if tenor else text
    coupon = _COUPON.search(text := re.sub(r"(?<=\d)_(?=bp)", " _", text))
    text = text.replace(coupon[0], " ") if coupon else text
    layer = parse_layer(text)
    text = re.sub(r"up[ _-]front", "upfront", re.sub(r"(?<![a-z])index", " ", _RANGE.sub(" ", text)))
    text = re.sub(r"bid[\W_]*(ask|offer)([\W_]*spread)?", " width ", text)
    words, unit = header_words(re.sub(rf"({'|'.join([*_KINDS, *_SIDES])})(?!s\b)", r" \1 ", text))
    kinds, sides = {_KINDS.get(word) for word in words}, {_SIDES.get(word) for word in words}
    kind = next((kind for kind in ("upfront", "coupon", "running", "spread") if kind in kinds), "quote")
    side = next((side for side in ("width", "bid", "ask", "mid") if side in sides), None)
    known = all(word in _KINDS or word in _SIDES or word in _FILLERS for word in words)
    role = (kind, side or "mid") if known and (kind != "quote" or side or tenor or layer) else None
    return Label(layer, parse_tenor(tenor[0]) if tenor else None, Decimal(coupon[1]) if coupon else None, role, unit)


def find_blocks(table: Table) -> list[Block]:
    blocks: dict[tuple[Layer | None, float | None], Block] = {}
    for column in table.others:
        label = parse_label(column.header)
        # Beside a tranche column, one headed Index holds the index's name or its reference level.
        if label.role is None or (label.layer and table.has("tranche", "attach")):
            if label.role is None and (label.layer or label.maturity) and not table.has("attach"):
                table.remarks.append(f"{table.place}: column {column.title} is not understood, and is left out.")
            continue
        block = blocks.setdefault((label.layer, label.maturity), Block(label.layer, label.maturity))
        if twin := block.columns.get(label.role):
            cause = f"it holds the same figure as column {twin.title}. Rename or remove one of them."
            raise table.error(table.header_row, column, cause)
        # The units in "0-3% + 500bp" are the tranche's and the coupon's, not the figure's.
        from_units_row = column.unit if header_words(column.header)[1] is None else None
        block.columns[label.role] = column._replace(unit=label.unit or from_units_row)
        if label.coupon is not None:
            block.coupon = label.coupon
    for block in blocks.values():
        # Where upfronts and spreads each have a column, one headed level or value is something else.
        if ("upfront", "mid") in block.columns and {("running", "mid"), ("spread", "mid")} & block.columns.keys():
            block.columns.pop(("quote", "mid"), None)
    if len(blocks) > 1 and (shared := blocks.get((None, None))):
        for (kind, side), column in shared.columns.items():
            if kind not in ("coupon", "running") and side != "width":
                cause = "it names no tranche or maturity, as other columns do. Add that to its header, or remove it."
                raise table.error(table.header_row, column, cause)
        del blocks[None, None]
        for block in blocks.values():
            block.columns = shared.columns | block.columns
    return list(blocks.values())
