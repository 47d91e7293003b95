"""The asset volatility and the liability that one date's options imply: step 1 of Shi (2012), section 3.3.1.

The smile's level gives the equity's volatility, and its slope, about half the leverage, gives the liability. So the
search is in those two, where the problem is nearly linear. By (3.41), in which dS/dV is 1, the assets' volatility is
the equity's times one less the leverage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.estimation.shi.option_chain import Expiry
from calib.estimation.shi.vix import vix_like
from calib.options.surface import LEAST_PRICE
from calib.solvers.least_squares import fit, root_mean_square
from calib.solvers.parameters import Parameter
from sim.analytic.options.black import Smile, implied_vols
from sim.analytic.shi.shi_firm import out_of_the_money
from sim.arrays import Floats
from sim.errors import PricingError, argument
from sim.montecarlo.workers import Threads

_LEVERAGES, _EQUITY_VOLS = (1e-3, 0.99), (0.01, 5.0)
_WIDEST_ERROR = 0.5  # of the liability
_BUMP = 1e-5
_QUARTER = 0.25

ONE_STRIKE = "there is one strike, and any liability fits it"
FLAT = "the smile does not fall with the strike, as any liability would make it"
STEEP = "the smile is steeper than any liability can make it"
VAGUE = "the smile's slope is lost in the quotes' errors"
UNSETTLED = "the fit did not converge"


@dataclass(frozen=True, kw_only=True)
class Implied:
    """The liability is over the equity. Where it is not determined, `cause` says why, and the figures are None.

    The errors are None where there are no more quotes than unknowns, and no bid-ask widths.
    """

    debt: float | None = None
    debt_se: float | None = None
    volatility: float | None = None
    volatility_se: float | None = None
    rmse: float | None = None  # in implied volatility
    cause: str = ""


def model_vols(chain: Sequence[Expiry], volatility: float, debt: float) -> Floats:
    """Of (3.25). A price is kept off its bounds, so that it always has a volatility."""
    vols = []
    for maturity, strikes, *_ in chain:
        prices = out_of_the_money(np.array(debt), strikes, volatility * math.sqrt(maturity))
        prices = np.clip(prices, LEAST_PRICE, np.minimum(strikes, 1) - LEAST_PRICE)
        vols.append(implied_vols(Smile(prices, prices, prices, 1.0, 1.0, 0.0), maturity, strikes))
    return np.concatenate(vols)


def imply(chain: Sequence[Expiry], debt: float | None = None) -> Implied:
    """Least squares in implied volatility. With `debt`, the volatility is the only unknown."""
    if debt is None and all(np.ptp(expiry.strikes) == 0 for expiry in chain):
        return Implied(cause=ONE_STRIKE)
    quoted, weights, widths = (np.concatenate(column) for column in list(zip(*chain, strict=True))[2:])
    weights = np.sqrt(weights / weights.mean())

    def firm(values: Floats) -> Floats:
        ratio = values[1] / (1 - values[1]) if debt is None else debt
        return np.array([values[0] / (1 + ratio), ratio])

    def residuals(values: Floats) -> Floats:
        return np.asarray(weights * (model_vols(chain, *firm(values)) - quoted))

    unknowns = [Parameter("equity volatility", float(np.clip(np.median(quoted), *_EQUITY_VOLS)), *_EQUITY_VOLS, 0.1)]
    unknowns += [Parameter("leverage", 0.5, *_LEVERAGES)] * (debt is None)
    best = fit(residuals, unknowns, workers=Threads(1), noise=1e-7)
    rmse = root_mean_square(best.residuals / weights)
    if side := best.at_bound.get("leverage"):
        return Implied(rmse=rmse, cause=FLAT if side == "lower" else STEEP)
    if best.at_bound or not best.converged:
        return Implied(cause=UNSETTLED)

    bumped = best.values + _BUMP * np.eye(len(unknowns))
    slopes = np.array([residuals(values) - best.residuals for values in bumped]).T / _BUMP
    if np.linalg.matrix_rank(slopes, rtol=1e-6) < len(unknowns):
        return Implied(rmse=rmse, cause=VAGUE)
    volatility, ratio = firm(best.values).tolist()
    spare = len(quoted) - len(unknowns)
    if not (spare or widths.any()):
        return Implied(debt=ratio, volatility=volatility, rmse=rmse)
    # A quote's variance is the residuals', and at least that of a point anywhere between its bid and ask.
    variance = max(best.residuals @ best.residuals / max(spare, 1), np.mean((weights * widths) ** 2) / 12)
    moves = np.array([firm(values) - firm(best.values) for values in bumped]).T / _BUMP
    volatility_se, debt_se = np.sqrt(variance * np.sum((moves @ np.linalg.pinv(slopes)) ** 2, axis=1)).tolist()
    if debt_se > _WIDEST_ERROR * ratio:
        return Implied(rmse=rmse, cause=VAGUE)
    return Implied(debt=ratio, debt_se=debt_se, volatility=volatility, volatility_se=volatility_se, rmse=rmse)


def vix_volatility(chain: Sequence[Expiry]) -> tuple[float, str]:
    """The equity's, at the expiry nearest three months that has one, and the note on its strikes.

    With a note, it is the completed integral and not the sum.
    """
    for expiry in sorted(chain, key=lambda expiry: abs(expiry.maturity - _QUARTER)):
        found = vix_like(expiry)
        if vol := found.completed if found.note else found.vol:
            return vol, found.note
    raise PricingError(
        f"{argument('vix')} needs three or more strikes of one expiry, on both sides of the forward. Add some."
    )


def asset_volatility(chain: Sequence[Expiry], debt: float, vix: bool) -> tuple[float, float | None]:
    """That which goes with a liability over equity, and its error. The VIX-like one is by (3.42), and is no fit."""
    if vix:
        return vix_volatility(chain)[0] / (1 + debt), 0.0
    found = imply(chain, debt)
    if found.volatility is None:
        raise PricingError(f"no asset volatility fits the last date's options. Check them, or move {argument('end')}.")
    return found.volatility, found.volatility_se
