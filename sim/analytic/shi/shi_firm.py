"""One firm of Shi (2012): its chance of default, and the options on its equity.

Assets and liabilities both grow at the riskless rate, so their log-ratio drifts by minus half its variance.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sim.analytic.options.black import Smile
from sim.analytic.shi.first_passage import default_probability
from sim.analytic.shi.shi_laws import TOLERANCE, chance_below, expectations, shifted_integrals
from sim.arrays import Floats, Ints
from sim.errors import InputError
from sim.models.shi_chadam import Law, LeveredFirms, ShiChadamRun

_DEVIATIONS = 9  # a firm this far from its barrier defaults with a chance of 2e-19


def safe_distance(variance: float) -> float:
    return variance / 2 + _DEVIATIONS * math.sqrt(variance)


def balance_sheet_default(equity: float, liability: Law | float, variance: float) -> float:
    """The chance of default within a total variance of the assets: one less (3.39)."""

    def chance(debts: Floats, rows: Ints) -> Floats:
        return default_probability(np.log1p(equity / debts), -variance / 2, variance)

    safe_debt = equity / math.expm1(safe_distance(variance))
    return float(expectations(liability, chance, np.array([safe_debt]), np.array([np.inf]))[0])


def conditional_default(rho: float, own: Law | float, common: Floats, variance: float) -> Floats:
    """The chance of default given each value of the common factor: one less (4.26), and 1 from a start below zero."""
    shift, scale = rho * common, math.sqrt((1 - rho) * (1 + rho))
    if not isinstance(own, Law):
        return default_probability(shift + scale * own, -variance / 2, variance)
    if scale == 0:
        return default_probability(shift, -variance / 2, variance)
    if variance == 0:
        return chance_below(own, -shift / scale)

    def from_barrier(values: Floats) -> Floats:
        return default_probability(scale * values, -variance / 2, variance)

    barrier, length = -shift / scale, safe_distance(variance) / scale
    chances = np.minimum(chance_below(own, barrier) + shifted_integrals(own, from_barrier, barrier, length), 1.0)
    if (doubtful := np.isnan(chances)).any():
        low = barrier[doubtful]
        chances[doubtful] = expectations(own, lambda z, rows: from_barrier(z - low[rows, None]), low, low + length)
    return chances


def equity_smile(run: ShiChadamRun, maturity: float, strikes: ArrayLike) -> Smile:
    """European options on the equity of the run's firm, (3.25), averaged over the law of its liability.

    Equity is absorbed at zero, where a put pays its strike at maturity. The density leaves out that atom.
    """
    firm = _only_firm(run)
    assert firm.equity is not None
    assert firm.liability is not None
    equity, liability = firm.equity, firm.liability
    discount, width = float(run.market.curve.discount(maturity)), firm.volatility * math.sqrt(maturity)
    present = discount * np.asarray(strikes, float)
    everywhere = np.full(len(present), -np.inf), np.full(len(present), np.inf)
    # Each term of a price is of the size of the assets, and no time value exceeds that at the money.
    assets = 1 + (liability.mean + liability.std if isinstance(liability, Law) else liability) / equity
    rounding, dearest = 2e-15 * assets, min(1.0, assets * width / math.sqrt(2 * math.pi))

    def prices(debts: Floats, rows: Ints) -> Floats:
        return out_of_the_money(debts / equity, present[rows, None], width)

    def densities(debts: Floats, rows: Ints) -> Floats:
        return _density(debts / equity, present[rows, None], width)

    cheaper = np.maximum(expectations(liability, prices, *everywhere, rounding), 0.0)
    return Smile(
        calls=cheaper + np.maximum(1 - present, 0.0),
        puts=cheaper + np.maximum(present - 1, 0.0),
        density=discount * expectations(liability, densities, *everywhere),
        forward=1 / discount,
        discount=discount,
        tolerance=rounding + (TOLERANCE * dearest if isinstance(liability, Law) else 0.0),
    )


def _only_firm(run: ShiChadamRun) -> LeveredFirms:
    if len(run.pool) > 1:
        raise InputError(
            f"this model's options are on one firm's equity, and there are {len(run.pool)} groups.", "Keep one.", "pool"
        )
    if run.pool[0].equity is None:
        raise InputError(
            "this model's options are on one firm's equity, which rho and own leave unknown.",
            "Give equity and liability in their place.",
            "pool[0]",
        )
    return run.pool[0]


def _scores(debt: Floats, strike: Floats, width: float) -> tuple[Floats, Floats]:
    """d2 and d4 of (3.30) and (3.32), for equity of 1 and a discounted strike."""
    direct = np.log1p((1 - strike) / (debt + strike))
    image = -np.log1p(1 / debt) - np.log1p(strike / debt)
    return direct / width - width / 2, image / width - width / 2


def out_of_the_money(debt: Floats, strike: Floats, width: float) -> Floats:
    """Black's option on the assets, struck at debt plus strike, less its image in the barrier.

    For a call that is (3.25). A put has the same image, by parity.
    """
    d2, d4 = _scores(debt, strike, width)
    assets, level, sign = 1 + debt, debt + strike, np.where(strike < 1, -1.0, 1.0)
    black = sign * (assets * ndtr(sign * (d2 + width)) - level * ndtr(sign * d2))
    return np.asarray(black - debt * ndtr(d4 + width) + level * assets / debt * ndtr(d4))


def _density(debt: Floats, strike: Floats, width: float) -> Floats:
    """Of the discounted equity: (3.7) as corrected, a lognormal times the chance that the bridge misses the barrier."""
    d2, _ = _scores(debt, strike, width)
    missed = -np.expm1(-2 * np.log1p(1 / debt) * np.log1p(strike / debt) / width**2)
    return np.asarray(np.exp(-(d2**2) / 2) * missed / (math.sqrt(2 * math.pi) * width * (debt + strike)))
