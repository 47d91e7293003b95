"""In a word, how a date, a quote or a sweep's point has come out."""

from calib.analysis.sweep import Point
from calib.problem.outcome import DateFit, QuoteFit


def count_unmatched(fit: DateFit) -> int:
    return sum(quote.matched is False for quote in fit.quotes) + sum(not name.matched for name in fit.names)


def date_state(fit: DateFit) -> str:
    unmatched = count_unmatched(fit)
    return "FAILED" if fit.error else f"{unmatched} not matched" if unmatched else "fitted"


def quote_state(quote: QuoteFit) -> str:
    if quote.matched is None:
        return "in sample" if quote.fitted else "out of sample"
    return "matched" if quote.matched else "NOT MATCHED"


def point_state(point: Point) -> str:
    return "FAILED" if not point.result else "IMPRECISE" if point.result.precision_reached is False else ""
