"""The flags that settle what a user's table leaves ambiguous."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from sim import InputError

if TYPE_CHECKING:
    from calib.tables.dialect import Dialect


def dialect_options(command: Callable[..., Any]) -> Callable[..., Any]:
    flags = (
        click.option("--date-order", metavar="dmy|mdy", help="How to read a date such as 03/04/2008."),
        click.option("--decimal", metavar="point|comma", help="The decimal mark in a number such as 1,234."),
        click.option(
            "--unit",
            multiple=True,
            metavar="COLUMN=UNIT",
            help="percent, decimal or bp, for a column that states none. May be repeated.",
        ),
        click.option(
            "--upfront",
            multiple=True,
            metavar="TRANCHE=BP",
            help="A tranche that is quoted upfront and its coupon, such as 0-3=500. May be repeated.",
        ),
        click.option("--duplicates", metavar="first|last|mean", help="What to keep of repeated rows that disagree."),
        click.option("--encoding", metavar="NAME", help="The code page of a table not in Unicode, such as cp1252."),
        click.option("--sheet", metavar="NAME", help="The sheet to read in a workbook."),
    )
    for flag in reversed(flags):
        command = flag(command)
    return command


def dialect_from_flags(flags: dict[str, Any]) -> "Dialect":
    """Takes the values of `dialect_options` out of `flags`."""
    from calib.tables.dialect import Dialect

    units = _pairs("--unit", flags.pop("unit"), "vol=percent", lambda unit: "percent" if unit == "%" else unit)
    coupons = _pairs("--upfront", flags.pop("upfront"), "0-3=500", lambda coupon: float(coupon.removesuffix("bp")))
    words = {key: flags.pop(key) for key in ("date_order", "decimal", "duplicates", "encoding", "sheet")}
    return Dialect(**words, unit=units or None, upfront=coupons or None)


def _pairs(flag: str, assignments: tuple[str, ...], example: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    pairs = {}
    for assignment in assignments:
        key, _, value = (part.strip() for part in assignment.rpartition("="))
        try:
            if not key:
                raise ValueError(assignment)
            pairs[key] = parse(value.lower())
        except ValueError:
            raise InputError(f"{flag} {assignment}: this cannot be read. Write it as in {flag} {example}.") from None
    return pairs
