"""Option prices against published values, QuantLib, series, the differential equations and simulated paths."""

import cmath
import functools
import itertools
import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, special, stats

import sim
from tests.runs import build_run, factor, firms
from tests.sim.structural.exact import assert_within_errors

RATE, YIELD, DAY = 0.04, 0.015, 1 / 365
STRIKES = np.array([0.2, 0.5, 0.9, 0.99, 1.0, 1.01, 1.1, 1.6, 3.0])
# A hundredth of the 1e-7 that is promised. Each reference is computed to better than this.
ACCURACY = 1e-9
FACTORS = [
    factor(0.02, initial=0.05, kappa=4.8, vol=0.7, rho=-0.7, jump_mean=0.05),
    factor(0.0057, kappa=0.0012, vol=0.00075, rho=0.3, jump_mean=0.03),
]
JUMPS = {"intensity": 0.8, "mean": -0.2, "std": 0.05}
CATASTROPHE = {"intensity": {"until": [0.6, 2], "rates": [0.3, 0.05]}, "log_size": -1.0}


def catastrophes(time):
    return 0.3 * min(time, 0.6) + 0.05 * max(time - 0.6, 0)


def column(name, market, time, strikes=STRIKES):
    run = {"market": {"rate": RATE, "dividend_yield": YIELD} | market}
    return np.array([getattr(row, name) for row in sim.price_options(run, maturities=time, moneyness=strikes)], float)


def test_lewis_heston_calls():
    """Alan Lewis's reference prices, on a spot of 100. The tolerance is the integral's own, 1e-11 of spot."""
    market = {"rate": 0.01, "dividend_yield": 0.02, "variance": [factor(0.25, initial=0.04, kappa=4, vol=1, rho=-0.5)]}
    wanted = [26.774758743998856, 16.070154917028834, 9.024913483457835]
    assert 100 * column("call", market, 1, [0.8, 1, 1.2]) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("loading", [1.0, 2.5])
def test_svjv_calls_and_puts(loading):
    """Choi and Sircar (3.9), priced by an independent program to 1e-7 on a spot of 100. Only b_Y Y matters."""
    scaled = {"initial": 0.03 / loading, "mean": 0.04 / loading, "jump_mean": 0.05 / loading}
    common = scaled | {"kappa": 2, "vol": 0.3 / math.sqrt(loading), "jump_intensity": 0.5}
    equity = {"loading": loading, "rho": -0.7, "dividend_yield": 0.02}
    run = {"model": "intensity", "market": {"rate": 0.04, "common": common, "equity": equity}}
    rows = sim.price_options(run, maturities=2, moneyness=[0.6, 0.8, 1, 1.2])
    calls = [41.40913581568002, 25.43352415413191, 13.074219100232646, 5.4187292921086225]
    puts = [0.717172683645849, 3.2038879498304453, 9.306909823663915, 20.113746943272602]
    assert [100 * row.call for row in rows] == pytest.approx(calls, abs=1e-7)
    assert [100 * row.put for row in rows] == pytest.approx(puts, abs=1e-7)


def quantlib_calls(variance, days):
    today = ql.Settings.instance().evaluationDate
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (RATE, YIELD)]
    process = ql.BatesProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(1)), *variance.values(), *JUMPS.values())
    engine = ql.BatesEngine(ql.BatesModel(process), 1e-12, 1_000_000)
    for strike in STRIKES:
        call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days))
        call.setPricingEngine(engine)
        yield call.NPV()


@pytest.mark.parametrize("days", [7, 365, 10950])
@pytest.mark.parametrize(
    "variance", [factor(0.04, kappa=2, vol=0.3, rho=-0.7), factor(0.03, initial=0.09, kappa=0.5, vol=1, rho=-0.6)]
)
def test_quantlib_bates(variance, days):
    found = column("call", {"variance": [variance], "jumps": JUMPS}, days / 365)
    assert found == pytest.approx(list(quantlib_calls(variance, days)), abs=ACCURACY)


def heston_calls(time, initial, kappa, mean, vol, rho):
    """The textbook transform under QUADPACK's rule for oscillating integrals, out to where the rest is below 1e-12."""

    @functools.cache
    def integrand(u):
        b = kappa - rho * vol * (0.5 + 1j * u)
        d = cmath.sqrt(b * b + vol**2 * (u * u + 0.25))
        g, fall = (b - d) / (b + d), cmath.exp(-d * time)
        level = kappa * mean * ((b - d) * time - 2 * cmath.log((1 - g * fall) / (1 - g)))
        return cmath.exp((level + initial * (b - d) * (1 - fall) / (1 - g * fall)) / vol**2) / (u * u + 0.25)

    bounds = [0.0, 1.0]
    while abs(integrand(bounds[-1])) * bounds[-1] > 1e-12:
        bounds.append(2 * bounds[-1])
    forward = math.exp((RATE - YIELD) * time)
    for strike in STRIKES:
        rule = {"wvar": math.log(strike / forward), "epsabs": 1e-12, "epsrel": 0}
        total = sum(
            integrate.quad(lambda u: integrand(u).real, *panel, weight="cos", **rule)[0]
            + integrate.quad(lambda u: integrand(u).imag, *panel, weight="sin", **rule)[0]
            for panel in itertools.pairwise(bounds)
        )
        yield math.exp(-RATE * time) * (forward - math.sqrt(forward * strike) * total / math.pi)


@pytest.mark.parametrize("days", [1, 30, 1825, 10950])
@pytest.mark.parametrize(
    "variance",
    [
        factor(1e-4, kappa=1, vol=1, rho=-0.7),
        factor(0.04, initial=1e-6, kappa=1e-4, vol=0.5, rho=-0.99),
        factor(0.04, kappa=0.1, vol=2, rho=0.9),
    ],
)
def test_heston_far_from_the_feller_condition(variance, days):
    found = column("call", {"variance": [variance]}, days / 365)
    assert found == pytest.approx(list(heston_calls(days / 365, **variance)), abs=ACCURACY)


def merton_terms(variance, jumps, time):
    """The chance, forward and deviation of each lognormal, by the numbers of jumps and of catastrophes."""
    n, m = np.arange(450)[:, None, None], np.arange(25)[:, None]
    chance = stats.poisson.pmf(n, jumps["intensity"] * time) * stats.poisson.pmf(m, catastrophes(time))
    growth = jumps["mean"] + jumps["std"] ** 2 / 2
    drift = (RATE - YIELD - jumps["intensity"] * math.expm1(growth)) * time - catastrophes(time) * math.expm1(-1)
    return chance, np.exp(drift + n * growth - m), np.sqrt(variance * time + n * jumps["std"] ** 2 + 1e-60)


@pytest.mark.parametrize("time", [DAY, 1, 30])
@pytest.mark.parametrize("variance", [0.04, 1e-4, 1e-8, 0])
@pytest.mark.parametrize(("intensity", "std"), [(0, 0), (0.3, 0.1), (0.3, 0), (8, 0.002)])
def test_merton_series_down_to_no_variance_and_jumps_of_one_size(time, variance, intensity, std):
    jumps = {"intensity": intensity, "mean": -0.3, "std": std}
    market = {"variance": [factor(variance)], "jumps": jumps, "catastrophe": CATASTROPHE}
    chance, forward, deviation = merton_terms(variance, jumps, time)
    score = np.log(STRIKES / forward) / deviation + deviation / 2
    puts = (chance * (STRIKES * stats.norm.cdf(score) - forward * stats.norm.cdf(score - deviation))).sum(axis=(0, 1))
    assert column("put", market, time) == pytest.approx(math.exp(-RATE * time) * puts, abs=ACCURACY)
    if variance:
        density = (chance * stats.norm.pdf(score) / (deviation * STRIKES)).sum(axis=(0, 1))
        # The density's panels are held to 1e-9 of its peak each, and there are tens of them.
        assert column("density", market, time) == pytest.approx(density, abs=1e-8 / math.sqrt(variance * time))


@pytest.mark.parametrize(("time", "reach"), [(0.25, 200), (3, 45), (30, 10)])
def test_direct_integration_of_cgy_20_to_24(time, reach):
    """By Gil-Pelaez's two probabilities, not Lewis's integral. At `reach` the transform is below 1e-12."""
    nodes, weights = special.roots_legendre(400)
    v, weights = reach * (nodes + 1) / 2, reach * weights / 2
    u = np.concatenate([1j * v, 1 + 1j * v])
    kappa, mean, vol, rho, lift, initial = (
        np.array([[each[key]] for each in FACTORS]) for key in ("kappa", "mean", "vol", "rho", "jump_mean", "initial")
    )

    def slope(_, y):
        b = y.view(complex).reshape(3, -1)[1:]
        jump = np.exp(-0.2 * u + (0.05 * u) ** 2 / 2) / (1 - lift * b).prod(axis=0)
        a = (kappa * mean * b).sum(axis=0) + 0.8 * (jump - 1 - u * math.expm1(-0.2 + 0.05**2 / 2))
        return np.vstack([a, (u * u - u) / 2 - (kappa - rho * vol * u) * b + vol**2 * b**2 / 2]).ravel().view(float)

    solver = integrate.ode(slope).set_integrator("dop853", rtol=1e-12, atol=1e-14, nsteps=10_000)
    y = solver.set_initial_value(np.zeros(6 * len(u))).integrate(time).view(complex).reshape(3, -1)
    falls = catastrophes(time) * (np.expm1(-u) - u * math.expm1(-1))
    transform = np.exp(y[0] + (initial * y[1:]).sum(axis=0) + falls + u * (RATE - YIELD) * time).reshape(2, -1)
    assert np.abs(transform[:, -1]).max() < 1e-12
    waves = np.exp(-1j * np.outer(v, np.log(STRIKES))) * weights[:, None] / math.pi
    cash, share = (transform / (1j * v) @ waves).real + np.array([[1], [math.exp((RATE - YIELD) * time)]]) / 2
    market = {"variance": FACTORS, "jumps": JUMPS, "catastrophe": CATASTROPHE}
    assert column("call", market, time) == pytest.approx(
        math.exp(-RATE * time) * (share - STRIKES * cash), abs=ACCURACY
    )
    # Dividing by a strike of 0.2 magnifies the error in the density of the logarithm.
    assert column("density", market, time) == pytest.approx((transform[0] @ waves).real / STRIKES, abs=5 * ACCURACY)


def test_the_simulators_market_paths():
    market = {"dividend_yield": YIELD, "variance": FACTORS, "jumps": JUMPS, "catastrophe": CATASTROPHE}
    run = build_run(firms(30.0, names=1), market=market, maturities=(2,), steps_per_year=12, paths=1, trace=10_000)
    traces = sim.price(run).traces
    for row in sim.price_options(run, maturities=[0.5, 2], moneyness=[0.4, 0.7, 1, 1.3]):
        ends = np.array([trace.market[np.searchsorted(trace.time, row.maturity)] for trace in traces], float)
        payoffs = math.exp(-RATE * row.maturity) * np.maximum(row.moneyness - ends, 0)
        assert_within_errors(payoffs.mean(), row.put, stats.sem(payoffs))


@pytest.mark.parametrize("time", [DAY, 1, 30])
@pytest.mark.parametrize("vol", [0.01, 0.2, 1.5])
def test_a_constant_variance_is_implied_back(time, vol):
    deviation = vol * math.sqrt(time)
    strikes = np.exp((RATE - YIELD) * time + min(deviation, 0.7) * np.array([-4, -1, 0, 0.01, 2, 4]))
    # Four deviations out, an error of 1e-11 in a price is one of 1e-4 in the smallest of these deviations.
    assert column("vol", {"variance": [factor(vol**2)]}, time, strikes) == pytest.approx(vol, rel=1e-4)


def test_two_equal_factors_without_jumps_are_one():
    half, whole = (factor(level, kappa=1.5, vol=0.8, rho=-0.6) for level in (0.02, 0.04))
    assert column("call", {"variance": [half, half]}, 2) == pytest.approx(
        column("call", {"variance": [whole]}, 2), abs=ACCURACY
    )
