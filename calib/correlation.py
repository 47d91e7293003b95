"""Base and compound correlation: those at which the Gaussian copula gives the tranches' prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.optimize import brentq

from calib.reference_copula import ReferenceCopula, correlation_at
from calib.reference_hazards import result_hazards
from sim.arrays import Floats
from sim.results import Quote, Result

_SAME_POINT = 1e-9
# Of a tranche's value, the error that comes of taking the copula on the premium dates alone.
_RELATIVE_ERROR, _LEAST_ERROR = 2e-5, 1e-10
_STEP = 0.002  # of a place, over which a slope is taken


@dataclass(frozen=True, kw_only=True)
class Correlations:
    """A tranche's implied correlations, as decimals. `note` says why one is missing, or that there are two.

    `base` is that of the detachment point. `compound` has every root, in rising order. The errors are those of the
    tranches' prices, taken as independent, to first order. The pool's expected loss is taken as exact.
    """

    base: float | None
    base_se: float | None
    compound: tuple[float, ...]
    compound_se: tuple[float, ...]
    note: str = ""


class Price(NamedTuple):
    """Protection - coupon * annuity = upfront, in decimals. The error is of the upfront, or else of the coupon."""

    coupon: float
    upfront: float = 0.0
    upfront_se: float = 0.0
    coupon_se: float = 0.0


class _Base(NamedTuple):
    """A point of the bootstrap, and the rows that tile the structure up to it."""

    rows: tuple[int, ...]
    place: float
    error: float


def implied_correlations(result: Result) -> list[Correlations]:
    """One for each of `result.tranches`, in a copula with the run's pool and the result's expected loss over time."""
    if not result.tranches:
        return []
    prices = {row: _price(quote) for row, quote in enumerate(result.tranches, start=len(result.index))}
    return list(correlations_of(ReferenceCopula(result.run, result_hazards(result)), prices).values())


def _price(quote: Quote) -> Price:
    if quote.running_bp is None:
        return Price(quote.spread_bp / 1e4, coupon_se=quote.spread_bp_se / 1e4)
    coupon = quote.running_bp / 1e4
    return Price(coupon, quote.protection - coupon * quote.annuity, (quote.upfront_pct_se or 0.0) / 100)


def correlations_of(copula: ReferenceCopula, prices: Mapping[int, Price]) -> dict[int, Correlations]:
    """From the prices of some tranches, by their row in the copula's contracts."""
    rows, layers = copula.legs.rows, copula.contracts.layers
    reached: list[tuple[float, float, _Base | None]] = []  # maturity, detachment, and the point if it was found
    found = {}
    for row in sorted(prices, key=lambda row: (rows[row].attach, rows[row].detach)):
        maturity, (attach, detach) = rows[row].maturity, layers[rows[row].layer]
        if detach - attach < _SAME_POINT:
            note = "Past defaults have used up the tranche, so it has no correlation."
            found[row] = Correlations(base=None, base_se=None, compound=(), compound_se=(), note=note)
            continue
        below = [base for time, point, base in reached if time == maturity and abs(point - attach) < _SAME_POINT]
        start = _Base((), 0.0, 0.0) if attach < _SAME_POINT else next(filter(None, below), None)
        base, point = None, f"{100 * rows[row].attach:g}%"
        if detach > 1 - _SAME_POINT:
            cause = "correlation has no effect on the whole pool"
        elif start:
            base, cause = _bootstrap(copula, row, prices[row], start)
        else:
            cause = f"there is none at {point} to build on" if below else f"no tranche ends at {point}"
        reached.append((maturity, detach, base))

        miss = copula.value(row, prices[row].coupon) - prices[row].upfront
        roots, why = _roots(miss, copula.places, _accuracy(copula, row, prices[row]))
        notes = [f"No base correlation: {cause}."] * (not base) + [f"No compound correlation: {why}."] * (not roots)
        if len(roots) > 1:
            notes.append(f"{'Two' if len(roots) == 2 else len(roots)} compound correlations give this price.")
        found[row] = Correlations(
            base=correlation_at(base.place) if base else None,
            base_se=base.error if base else None,
            compound=tuple(map(correlation_at, roots)),
            compound_se=tuple(_error(_price_error(copula, row, prices[row], at), miss, at) for at in roots),
            note=" ".join(notes),
        )
    return {row: found[row] for row in prices}


def _bootstrap(copula: ReferenceCopula, row: int, price: Price, start: _Base) -> tuple[_Base | None, str]:
    """On the tranche's coupon: V(0 to detach; its correlation) - V(0 to attach; its correlation) = upfront."""

    def width(row: int) -> float:
        attach, detach = copula.contracts.layers[copula.legs.rows[row].layer]
        return detach - attach

    # Legs add up over tranches. All is per unit of this one.
    lower = sum((copula.value(each, price.coupon) * (width(each) / width(row)) for each in start.rows), Chebyshev([0]))
    miss = lower + copula.value(row, price.coupon) - float(lower(start.place)) - price.upfront
    roots, cause = _roots(miss, copula.places, _accuracy(copula, row, price))
    if not roots:
        return None, cause
    place = roots[-1]
    error = math.hypot(_price_error(copula, row, price, place), _slope(lower, start.place) * start.error)
    return _Base((*start.rows, row), place, _error(error, miss, place)), ""


def _roots(miss: Chebyshev, places: Floats, accuracy: float) -> tuple[list[float], str]:
    """The places at which the copula's value less the price is zero, or why there are none."""
    # Signs are read where the series is exact, and at its peak, since both roots of a mezzanine may lie near that.
    if 0 < (top := int(np.argmax(miss(places)))) < len(places) - 1:
        near = np.linspace(places[top - 1], places[top + 1], 201)
        places = np.union1d(places, near[np.argmax(miss(near))])
    misses = miss(places)
    level = np.abs(misses) <= accuracy
    if np.ptp([correlation_at(place) for place in places[level]] or [0.0]) > 0.05:
        return [], "the price hardly depends on it"
    signed = np.flatnonzero(~level)
    changes = np.flatnonzero(np.diff(np.sign(misses[signed])))
    brackets = [(int(signed[n]), int(signed[n + 1])) for n in changes]
    roots = [float(brentq(miss, places[low], places[high], xtol=1e-12)) for low, high in brackets]
    # A price that is just met, at an end of the range or at the peak.
    for stretch in np.split(np.arange(len(places)), np.flatnonzero(np.diff(level)) + 1):
        if level[stretch[0]] and not any(low < stretch[0] < high for low, high in brackets):
            roots.append(float(places[stretch[np.argmin(np.abs(misses[stretch]))]]))
    side = "below" if misses[0] > 0 else "above"
    return sorted(roots), f"the price is {side} the copula's at every correlation from 0 to 1"


def _accuracy(copula: ReferenceCopula, row: int, price: Price) -> float:
    premium = price.coupon * float(copula.annuity(row)(0.0))
    return _RELATIVE_ERROR * (premium + abs(price.upfront)) + _LEAST_ERROR


def _price_error(copula: ReferenceCopula, row: int, price: Price, place: float) -> float:
    return price.upfront_se + price.coupon_se * float(copula.annuity(row)(place))


def _slope(value: Chebyshev, place: float) -> float:
    """In correlation. A short secant, since at both ends correlation stands still as the place moves."""
    low, high = max(place - _STEP, -1.0), min(place + _STEP, 1.0)
    return float(value(high) - value(low)) / (correlation_at(high) - correlation_at(low))


def _error(price_error: float, miss: Chebyshev, place: float) -> float:
    """No more than the whole range, which it reaches where the price is level."""
    return price_error and price_error / max(abs(_slope(miss, place)), price_error)
