"""European options on the SV2CJ market of CGY appendix 7.1, and on Choi and Sircar's SVJ-V, a special case of it."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sim.analytic.options.black import Smile
from sim.analytic.options.lewis import Integrals, lewis_integrals, likely_counts
from sim.arrays import Floats
from sim.models.market import Market
from sim.models.steps import as_curve

if TYPE_CHECKING:
    from sim.models.intensity import IntensityRun
    from sim.models.structural import StructuralRun

_RATE_NODES = 24


def market_smile(run: "StructuralRun", maturity: float, strikes: Floats) -> Smile:
    return sv2cj_smile(run.market, maturity, strikes)


def svjv_smile(run: "IntensityRun", maturity: float, strikes: Floats) -> Smile:
    return sv2cj_smile(run.market.as_svjv(), maturity, strikes)


def sv2cj_smile(market: Market, maturity: float, strikes: Floats) -> Smile:
    """Raises PricingError where the Fourier integral does not converge."""
    forward, discount = market.forward(maturity), float(market.curve.discount(maturity))
    strikes = np.asarray(strikes, float)
    found = _with_short_rate(market, maturity, np.log(strikes / forward))
    scale = np.sqrt(forward * strikes)
    # E min(price, strike) gives both options. Its bounds keep rounding from making either negative.
    covered = np.minimum(scale * np.maximum(found.price, 0), np.minimum(strikes, forward))
    return Smile(
        calls=discount * (forward - covered),
        puts=discount * (strikes - covered),
        density=np.maximum(found.density, 0) * forward / (scale * strikes),
        forward=forward,
        discount=discount,
        tolerance=discount * float(scale.max()) * found.error,
    )


def _with_short_rate(market: Market, maturity: float, log_strikes: Floats) -> Integrals:
    """Under the forward measure the short rate's integral is one more normal return, which only moves the strike."""
    variance = float(market.short_rate.variance(np.array(maturity))) if market.short_rate else 0.0
    if not variance:
        return _with_catastrophes(market, maturity, log_strikes)
    scores, chances = np.polynomial.hermite_e.hermegauss(_RATE_NODES)
    shifts = math.sqrt(variance) * scores - variance / 2
    return _mixed(partial(_with_catastrophes, market, maturity), log_strikes, shifts, np.log(chances / chances.sum()))


def _mixed(
    integrals: Callable[[Floats], Integrals], log_strikes: Floats, shifts: Floats, log_chances: Floats
) -> Integrals:
    weights = np.exp(log_chances + shifts / 2)
    price, density, error = integrals((log_strikes - shifts[:, None]).ravel())
    return Integrals(weights @ price.reshape(len(shifts), -1), weights @ density.reshape(len(shifts), -1), error)


def _with_catastrophes(market: Market, maturity: float, log_strikes: Floats) -> Integrals:
    """Given their number, catastrophes only move the strike. In the transform they would ring for ever."""
    intensity, size = market.catastrophe.intensity, market.catastrophe.log_size
    expected = float(as_curve(intensity).integral(maturity)) if intensity and size else 0.0
    if not expected:
        return lewis_integrals(market, maturity, log_strikes)
    counts, log_chances = likely_counts(expected)
    shifts = counts * size - expected * math.expm1(size)
    return _mixed(partial(lewis_integrals, market, maturity), log_strikes, shifts, log_chances)
