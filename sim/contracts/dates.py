"""The calendar of a standard credit contract, from QuantLib, whose evaluation date is neither read nor set."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sim.contracts.schedule import Schedule

Roll = Literal["quarterly", "semi-annual"]

_SEMI_ANNUAL_FROM = date(2015, 12, 20)
_SETTLEMENT_DAYS = 3
_DAY = timedelta(days=1)


def model_time(valuation: date, day: date) -> float:
    """ACT/365F, from the end of one day to the end of the other."""
    return (day - valuation).days / 365


class ContractDates(NamedTuple):
    """`starts` are the first days of the accrual periods, from the one that holds the step-in date, T+1."""

    valuation: date
    settlement: date
    starts: tuple[date, ...]
    maturity: date
    last_payment: date

    @property
    def accrued_days(self) -> int:
        return (self.valuation + _DAY - self.starts[0]).days

    @property
    def accrual(self) -> float:
        """The accrued premium on a coupon of 1."""
        return self.accrued_days / 360

    @property
    def schedule(self) -> Schedule:
        """A period ends on the eve of the next, and the last includes the maturity date. Premiums are ACT/360."""
        ends = [*(start - _DAY for start in self.starts), self.maturity]
        days = np.array([(end - self.valuation).days for end in ends])
        return Schedule(
            bounds=np.maximum(days, 0) / 365,
            accruals=np.diff(days) / 360,
            payments=np.array([model_time(self.valuation, day) for day in (*self.starts[1:], self.last_payment)]),
            accrued=self.accrual,
            settlement=model_time(self.valuation, self.settlement),
            rest_of_day=0.5 / 360,
        )


@lru_cache(maxsize=1024)
def contract_dates(valuation: date, maturity: float | date, roll: Roll | None = None) -> ContractDates:
    """Of the contract traded on a day, to a date or for a tenor in years. Raises ValueError if there is none."""
    import QuantLib as ql

    trade, calendar, rules = ql.Date.from_date(valuation), ql.WeekendsOnly(), ql.DateGeneration
    if not isinstance(maturity, date):
        quarters = round(4 * maturity)
        if quarters < 1 or abs(4 * maturity - quarters) > 1e-9:
            raise ValueError(
                f"{maturity:g} years is not a standard tenor. With a valuation date, give a whole number of quarters, "
                'such as 5 or "6M", or the maturity date.'
            )
        semi_annual = roll == "semi-annual" if roll else valuation >= _SEMI_ANNUAL_FROM
        tenor = ql.Period(3 * quarters, ql.Months)
        maturity = ql.cdsMaturity(trade, tenor, rules.CDS2015 if semi_annual else rules.CDS).to_date()
    assert isinstance(maturity, date)
    if maturity <= valuation:
        raise ValueError(f"{maturity} is not after the valuation date, {valuation}. Give a later maturity.")
    end = ql.Date.from_date(maturity)
    coupons = ql.Schedule(
        trade, end + 7, ql.Period(ql.Quarterly), calendar, ql.Following, ql.Following, rules.CDS, False
    )
    starts = [day.to_date() for day in coupons if day < end]
    current = max(n for n, start in enumerate(starts) if start <= valuation + _DAY)
    return ContractDates(
        valuation=valuation,
        settlement=calendar.advance(trade, _SETTLEMENT_DAYS, ql.Days).to_date(),
        starts=tuple(starts[current:]),
        maturity=maturity,
        last_payment=calendar.adjust(end, ql.Following).to_date(),
    )
