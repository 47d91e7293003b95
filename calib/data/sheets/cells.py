"""One cell's text as a number, a date or a tenor. Errors give the cause and the mend; the caller adds the place."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from calib.data.sheets.dialect import PLAIN, UNITS, Ambiguous, Dialect
from sim.errors import InputError, argument

UNIT_WORDS = {
    **dict.fromkeys(("%", "pct", "percent", "percentage", "pts", "pt"), "percent"),
    **dict.fromkeys(("bp", "bps"), "bp"),
    **dict.fromkeys(("decimal", "fraction"), "decimal"),
}
TIME_WORDS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "years"),
    **dict.fromkeys(("m", "mo", "mth", "mths", "month", "months"), "months"),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), "weeks"),
    **dict.fromkeys(("d", "day", "days"), "days"),
}
TENOR = rf"(\d+(?:[.,]\d+)?)[ -]?({'|'.join(sorted(TIME_WORDS, key=len, reverse=True))})(?![a-z])"

EPOCH_1900 = datetime.date(1899, 12, 30)
SERIAL = re.compile(r"([2-7]\d{4})([.,]\d+)?")

_BLANKS = {"", "-", "--", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "null", "none"}
# The last three are undecoded bytes that mean the same in every Windows code page.
_MARKS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"\u2019": "'", "\u200b": "", chr(0xDC96): "-", chr(0xDC97): "-", chr(0xDCA0): " "}
)
_NUMBER = re.compile(rf"([-+]?) ?([\d.,][\d.,' ]*?)(e[-+]?\d{{1,3}})?(-?) ?({'|'.join(UNIT_WORDS)})?", re.ASCII)
_PLAIN = re.compile(r"-?\d{1,20}(\.(\d{1,2}|\d{4,30}))?|-?0\.\d{3}", re.ASCII)
_FORMS = {
    "point": re.compile(r"(\d+|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d*)?|\.\d+"),
    "comma": re.compile(r"(\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d+)?|,\d+"),
}
_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = re.compile(r"(t|,? )\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")


class Stored(str):
    """A number that a workbook or a frame holds as one, so that its point is certainly a decimal point."""


class Figure(NamedTuple):
    """A number as written. It is scaled in decimal arithmetic, so that 14.9% is the same float as 0.149."""

    value: Decimal
    unit: str | None

    def to(self, unit: str, bare: str) -> Decimal:
        """The value in `unit`. `bare` is its own unit where none was written."""
        return self.value.scaleb(UNITS[self.unit or bare] - UNITS[unit])


def fold(text: str) -> str:
    """Lower case, with plain digits, dashes and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MARKS)
    return " ".join(text.lower().split())


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_blank(text: str) -> bool:
    return not text or (len(text) < 9 and not text[0].isdigit() and fold(text) in _BLANKS)


def parse_figure(text: str, mark: Callable[[], str | None] = lambda: "point") -> Figure:
    """`mark` is asked for the decimal mark only where the text allows both, as 1,234 does."""
    if _PLAIN.fullmatch(text):
        return Figure(Decimal(text), None)
    found = _match_number(text)
    readings = _readings(found[2]) if found else {}
    if not found or not readings or (found[1] and found[4]):
        raise InputError(f"{shown(text)} is not a number.", "Write a finite one, such as 12.5, 12.5bp or 3%.")
    chosen = next(iter(readings)) if len(set(readings.values())) == 1 or isinstance(text, Stored) else mark()
    if chosen is None:
        raise Ambiguous(
            f"{shown(text)} is {readings['point']} with a decimal point and {readings['comma']} with a decimal comma.",
            f"Give {argument('decimal', 'point')} or {argument('decimal', 'comma')}.",
        )
    value = Decimal((found[1] or found[4]) + readings[chosen] + (found[3] or ""))
    if abs(value) > 1e100:
        raise InputError(f"{shown(text)} is too large.", "Check the cell.")
    return Figure(value, UNIT_WORDS.get(found[5]))


def is_number(text: str) -> bool:
    if _PLAIN.fullmatch(text):
        return True
    found = _match_number(text)
    return bool(found and _readings(found[2]))


def decimal_mark_of(text: str) -> str | None:
    """The decimal mark that this cell proves, if any."""
    found = None if isinstance(text, Stored) else _match_number(text)
    readings = _readings(found[2]) if found else {}
    return next(iter(readings)) if len(readings) == 1 else None


def _match_number(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(re.sub(r"^\((.*)\)", r"-\1", fold(text))) if len(text) < 60 else None


def _readings(digits: str) -> dict[str, str]:
    return {
        name: re.sub(r"[,' ]", "", digits) if name == "point" else re.sub(r"[.' ]", "", digits).replace(",", ".")
        for name, form in _FORMS.items()
        if form.fullmatch(digits)
    }


def in_years(count: Decimal, unit: str | None) -> float:
    if unit == "months":
        return float(count) / 12
    return float(count * (7 if unit == "weeks" else 1)) / 365 if unit in ("weeks", "days") else float(count)


def parse_tenor(text: str) -> float | None:
    """The years in a tenor such as 5Y, 6 months or 1Y6M, or None if the text is not one."""
    if len(text) > 40 or not re.fullmatch(rf"(?:{TENOR} ?)+", text := fold(text)):
        return None
    return sum(in_years(Decimal(count.replace(",", ".")), TIME_WORDS[word]) for count, word in re.findall(TENOR, text))


def date_order_of(text: str) -> str | None:
    """The order of day and month that this cell proves, if any."""
    found = _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", fold(text)))
    if not found or (int(found[1]) > 12) == (int(found[3]) > 12):
        return None
    return "dmy" if int(found[1]) > 12 else "mdy"


def parse_date(text: str, dialect: Dialect = PLAIN, epoch: datetime.date = EPOCH_1900) -> datetime.date:
    """A date in any common spelling, or a spreadsheet's count of days from `epoch`. A time of day is dropped."""
    try:
        return _date(_TIME_OF_DAY.sub("", fold(text)), dialect.date_order, epoch)
    except Ambiguous:
        raise
    except (ValueError, OverflowError):
        order = f" in the order {dialect.date_order}" if dialect.date_order and date_order_of(text) else ""
        raise InputError(f"{shown(text)} is not a date{order}.", "Write it as in 2008-03-14.") from None


def day_of(date: datetime.date | str | None, dialect: Dialect) -> datetime.date | None:
    if isinstance(date, datetime.datetime):
        return date.date()
    return parse_date(date, dialect) if isinstance(date, str) else date


def could_be_date(text: str) -> bool:
    """With the day or the month first."""
    try:
        parse_date(text)
    except InputError as error:
        return isinstance(error, Ambiguous)
    return True


def _date(text: str, order: str | None, epoch: datetime.date) -> datetime.date:
    if found := re.fullmatch(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)(?:[.,]0+)?", text
    ):
        return _calendar(found[1], int(found[2]), found[3])
    if found := SERIAL.fullmatch(text):
        return epoch + datetime.timedelta(int(found[1]))
    if found := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = found.groups()
        # No country writes the month first with dots.
        order = order or date_order_of(text) or ("dmy" if separator == "." or int(first) == int(second) else None)
        if order is None and max(int(first), int(second)) <= 12:
            raise Ambiguous(
                f"{text!r} may have the day or the month first.",
                f"Give {argument('date_order', 'dmy')} or {argument('date_order', 'mdy')}.",
            )
        return _calendar(year, int(first), second) if order == "mdy" else _calendar(year, int(second), first)
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", text)
    (word,) = re.findall(r"[^\W\d]+", text)
    (month,) = (n for n, name in enumerate(_MONTHS.split(), start=1) if len(word) >= 3 and name.startswith(word))
    day, year = re.findall(r"\d+", text)
    return _calendar(day, month, year) if len(day) == 4 else _calendar(year, month, day)


def _calendar(year: str, month: int, day: str) -> datetime.date:
    number = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= 69 else 2000)
    if not 1900 <= number <= 2200:
        raise ValueError(year)
    return datetime.date(number, month, int(day))
