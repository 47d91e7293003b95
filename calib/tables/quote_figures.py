"""One quote's figures: whether it is an upfront or a spread, its coupon, and its bid-ask width."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from calib.tables.cells import UNIT_WORDS, Figure, fold, shown
from calib.tables.dialect import Ambiguous
from calib.tables.gather import SPREAD_SIZES
from calib.tables.quote_columns import INDEX, Block, Layer, Role, parse_layer
from calib.tables.table import Column, Row, Table
from sim.errors import InputError

_UNIT = {"upfront": "percent", "running": "bp"}
_SIZES = {"upfront": {"percent": (1, math.inf)}, "coupon": {"bp": (9, math.inf)}}
_WORDS = {
    **dict.fromkeys(("upfront", "uf", "puf", "points", "pts", "pct", "percent", "%"), "upfront"),
    **dict.fromkeys(("running", "spread", "bp", "bps", "basis"), "running"),
}
_STANDARD_COUPONS = (0, 25, 100, 300, 500)
_WIDEST_BP = 100_000
_WITH_COUPON = re.compile(r"([-+]?[^+e]{1,30}?) ?(?:upfront|uf)? ?\+ ?(\d+) ?(?:bps?)? ?(?:running)?")


class Figures(NamedTuple):
    running_bp: float
    upfront_pct: float | None
    bid_ask: float | None
    column: Column


class Cell(NamedTuple):
    figure: Figure
    coupon: Decimal | None  # as in 41.1% + 500bp
    column: Column


class FigureReader:
    def __init__(self, table: Table, blocks: Sequence[Block]) -> None:
        self.table, self.blocks = table, blocks
        self.quoted, self.unit = table.column("quoted"), table.column("unit")
        # In a wide table one column of prices could belong to any contract.
        self.price = table.column("price") if len(blocks) == 1 else None
        self.coupons: dict[Layer, Decimal] = {}
        for text, coupon in (table.dialect.upfront or {}).items():
            if (layer := parse_layer(text)) is None:
                raise InputError(f"--upfront {text}: this is not a tranche. Write it as in --upfront 0-3=500.")
            self.coupons[layer] = Decimal(repr(coupon))
        self._bare: dict[str, str] = {}

    def read(self, row: Row, block: Block, layer: Layer) -> Figures | None:
        """None where the row has no whole quote in these columns."""
        found = {role: cell for role, column in block.columns.items() if (cell := self._cell(row, column))}
        kinds = {kind for kind, side in found if side == "mid" or {(kind, "bid"), (kind, "ask")} <= found.keys()}
        says_price = "price" in fold(self.table.text(row, self.quoted))
        if says_price or (kinds <= {"coupon"} and not self.table.is_blank(row, self.price)):
            return self._from_price(row, block, layer, found)
        # Beside a column of quotes or spreads, one headed running is the coupon.
        has_own = any(kind in ("quote", "spread") and side == "mid" for kind, side in block.columns)
        if kinds <= ({"coupon", "running"} if has_own else {"coupon"}):
            return None
        style = self._style(row, block, layer, found, kinds)
        wanted = ("upfront", "quote") if style == "upfront" else ("spread", "quote", "running")
        kind = next((kind for kind in wanted if kind in kinds), None)
        if kind is None:
            cause = f"it is quoted {style}, but has no {wanted[0]}. Fill that in."
            raise self.table.error(row, self.quoted or self.unit, cause)

        cell = found.get((kind, "mid")) or found[kind, "bid"]
        bare = self._bare_unit(row, cell, kind, style, layer)
        sides = {
            side: given.figure.to(_UNIT[style], (side == "width" and self.table.stated_unit(given.column)) or bare)
            for side in ("mid", "bid", "ask", "width")
            if (given := found.get((kind, side)) or (side != "mid" and found.get(("quote", side))))
        }
        mid, width = sides.get("mid"), sides.get("width")
        if "bid" in sides and "ask" in sides:
            if sides["bid"] > sides["ask"]:
                raise self.table.error(row, cell.column, "the bid is above the ask. Check both.")
            width = (sides["ask"] - sides["bid"] or None) if width is None else width
        mid = (sides["bid"] + sides["ask"]) / 2 if mid is None else mid
        if width is not None and width <= 0:
            column = (found.get((kind, "width")) or found["quote", "width"]).column
            raise self.table.error(row, column, f"a width of {width:f} is not positive. Leave it blank if unknown.")
        bid_ask = None if width is None else float(width)
        if style == "running":
            self._check_spread(row, cell.column, mid)
            if kind == "running" and (upfront := found.get(("upfront", "mid"))) and upfront.figure.value:
                cause = "a running quote has an upfront. Make it 0, or quote the row upfront."
                raise self.table.error(row, upfront.column, cause)
            return Figures(float(mid), None, bid_ask, cell.column)
        if abs(mid) > 100:
            raise self.table.error(row, cell.column, f"an upfront of {mid:f}% is beyond the notional. Check its unit.")
        return Figures(float(self._coupon(row, block, layer, cell, found)), float(mid) + 0.0, bid_ask, cell.column)

    def _from_price(self, row: Row, block: Block, layer: Layer, found: dict[Role, Cell]) -> Figures | None:
        """A price is 100 less the upfront."""
        cells = {side: cell for (kind, side), cell in found.items() if kind == "quote"}
        if self.price and (cell := self._cell(row, self.price)):
            cells["mid"] = cell
        sides = {side: cell.figure.to("percent", "percent") for side, cell in cells.items()}
        if "bid" in sides and "ask" in sides:
            # The bid for protection is the higher price.
            sides = {"mid": (sides["bid"] + sides["ask"]) / 2, "width": abs(sides["ask"] - sides["bid"])} | sides
        if "mid" not in sides:
            if any(kind in ("upfront", "spread") for kind, _ in found):
                raise self.table.error(row, self.quoted, "it is quoted as a price, but has none. Add a price column.")
            return None
        cell = cells.get("mid") or cells["bid"]
        if not 2 < sides["mid"] < 200:
            cause = f"a price of {sides['mid']:f} is not from 2 to 200. Write it in points, as in 104.25."
            raise self.table.error(row, cell.column, cause)
        width = abs(float(sides.get("width", 0))) or None
        return Figures(
            float(self._coupon(row, block, layer, cell, found)), float(100 - sides["mid"]), width, cell.column
        )

    def _cell(self, row: Row, column: Column) -> Cell | None:
        text = row.at(column.position)
        joined = _WITH_COUPON.fullmatch(fold(text)) if "+" in text else None
        figure = self.table.figure(row, column, joined[1] if joined else None)
        return Cell(figure, Decimal(joined[2]) if joined else None, column) if figure else None

    def _stated_style(self, row: Row) -> str | None:
        for column in (self.quoted, self.unit):
            if self.table.is_blank(row, column):
                continue
            text = fold(self.table.text(row, column))
            words = re.findall(r"[a-z]+|%", re.sub(r"up[ -]front", "upfront", text))
            if style := next((_WORDS[word] for word in words if word in _WORDS), None):
                return style
            if text not in ("index", "tranche"):
                raise self.table.error(
                    row, column, f"{shown(text)} is not a way of quoting. Write upfront, running or price."
                )
        return None

    def _style(self, row: Row, block: Block, layer: Layer, found: dict[Role, Cell], kinds: set[str]) -> str:
        if stated := self._stated_style(row):
            return stated
        if "upfront" in kinds:
            is_zero = not any(cell.figure.value for (kind, _), cell in found.items() if kind == "upfront")
            if is_zero and kinds & {"spread", "running"}:
                return "running"
            if {"spread", "coupon"} <= kinds and (width := found.get(("quote", "width"))):
                cause = "the width may be the upfront's or the spread's. Add a quoted column, of upfront or running."
                raise self.table.error(row, width.column, cause, Ambiguous)
            return "upfront"
        if "quote" not in kinds:
            cell = next(cell for (kind, _), cell in found.items() if kind in kinds - {"coupon"})
            if cell.coupon is not None or layer in self.coupons:
                cause = "an upfront stands in a column of spreads. Head the column quote, or add one for upfronts."
                raise self.table.error(row, cell.column, cause)
            return "running"
        cell = found.get(("quote", "mid")) or found["quote", "bid"]
        unit = cell.figure.unit or cell.column.unit
        if cell.figure.unit == "bp" and cell.coupon is None:
            return "running"
        if cell.coupon is not None or block.coupon is not None or layer in self.coupons:
            return "upfront"
        if unit == "bp" or layer == INDEX:
            return "upfront" if unit == "percent" and "coupon" in kinds else "running"
        has_coupon = any(given.figure.value for (kind, _), given in found.items() if kind in ("coupon", "running"))
        if unit == "percent" or has_coupon:
            return "upfront"
        if self.table.stated_unit(cell.column) or self.table.flagged_unit("quote") or self._marks_upfronts:
            return "running"
        cause = (
            f"{shown(row.at(cell.column.position))} may be an upfront or a spread. Name each upfront tranche and its "
            "coupon, as in --upfront 0-3=500, or give --unit quote=bp if all are spreads."
        )
        raise self.table.error(row, cell.column, cause, Ambiguous)

    @cached_property
    def _marks_upfronts(self) -> bool:
        """Where a table or a flag tells which quotes are upfronts, the others are spreads."""
        columns = [(role[0], column) for block in self.blocks for role, column in block.columns.items()]
        return (
            bool(self.coupons)
            or any(block.coupon is not None for block in self.blocks)
            or any(kind in ("upfront", "coupon", "running") for kind, _ in columns)
            or any(_WITH_COUPON.fullmatch(fold(row.at(c.position))) for row in self.table.rows for _, c in columns)
        )

    def _bare_unit(self, row: Row, cell: Cell, kind: str, style: str, layer: Layer) -> str:
        """The unit of the quoted figure, where its cell states none."""
        if cell.figure.unit:
            return cell.figure.unit
        if unit := UNIT_WORDS.get(fold(self.table.text(row, self.unit))):
            return unit
        if kind != "quote":
            return self.table.stated_unit(cell.column) or self._column_unit(kind)
        name = "upfront" if style == "upfront" else "spread"
        if flagged := self.table.flagged_unit(name):
            return flagged
        stated = cell.column.unit
        if style == "running":
            stated = stated or self.table.flagged_unit(cell.column.name, "quote")
        size = abs(cell.figure.value)
        is_small = 0 < size < 1 and layer[0] == 0 and layer != INDEX if style == "upfront" else 0 < size < 0.2
        if (style == "upfront" and stated == "bp") or (is_small and not stated):
            flags = f"--unit {name}={_UNIT[style]} or --unit {name}=decimal"
            cause = f"the unit of the {name} {cell.figure.value} is in doubt. Give {flags}."
            raise self.table.error(row, cell.column, cause, Ambiguous)
        return stated or _UNIT[style]

    def _column_unit(self, kind: str) -> str:
        if kind not in self._bare:
            roles = [(kind, side) for side in ("mid", "bid", "ask")]
            columns = [block.columns.get(role) for block in self.blocks for role in roles]
            choices = "percent decimal" if kind == "upfront" else "bp percent decimal"
            self._bare[kind] = self.table.bare_unit(kind, columns, _SIZES.get(kind, SPREAD_SIZES), choices)
        return self._bare[kind]

    def _coupon(self, row: Row, block: Block, layer: Layer, cell: Cell, found: dict[Role, Cell]) -> Decimal:
        for coupon in (cell.coupon, block.coupon):
            if coupon is not None:
                return coupon
        for kind in ("coupon", "running", "spread"):
            if given := found.get((kind, "mid")):
                bare = given.figure.unit or self.table.stated_unit(given.column) or self._column_unit(kind)
                coupon = given.figure.to("bp", bare)
                self._check_spread(row, given.column, coupon)
                # Beside an upfront, any other spread is more likely its running equivalent.
                if kind != "spread" or coupon in _STANDARD_COUPONS:
                    return coupon
        if layer in self.coupons:
            return self.coupons[layer]
        flag = f"--upfront {100 * layer[0]:g}-{100 * layer[1]:g}=BP"
        cause = f"this upfront has no coupon. Add a coupon column, write it as in 41.1% + 500bp, or give {flag}."
        raise self.table.error(row, cell.column, cause)

    def _check_spread(self, row: Row, column: Column, spread: Decimal) -> None:
        if not 0 <= spread <= _WIDEST_BP:
            raise self.table.error(
                row, column, f"{spread:f}bp is outside 0 to {_WIDEST_BP:,}bp. Check its sign and unit."
            )
