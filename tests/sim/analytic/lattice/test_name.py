"""One name's options and swaps."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate

import sim
from sim.analytic.lattice.generator import price_grid
from sim.analytic.lattice.stock import Stock
from sim.lattice import price_name
from sim.models.lattice import Dynamics
from tests.sim.analytic.lattice.lattice_runs import NO_SHARED_JUMPS, PLAIN, PRESET, SMALL, lattice_run

RATE, VOL = 0.045, 0.25
STRIKES = np.linspace(0.7, 1.4, 15)
CURVE = {"times": [1, 3, 10], "zero_rates": [0.01, 0.03, 0.06]}


def _diffusion(levels, beta=1.0, **keys):
    """It starts on the price nearest 1, and has no jump to default."""
    dynamics = PLAIN | {"levels": levels, "beta": beta} | keys.pop("dynamics", {})
    grid = price_grid(Dynamics(**dynamics))
    level = float(grid[np.abs(grid - 1).argmin()])
    return lattice_run(dynamics, pool__hazard=0, pool__initial_level=level, **NO_SHARED_JUMPS, **keys), level


def _black(strikes, vol, years):
    forward, deviation = np.exp(RATE * years), vol * np.sqrt(years)
    return np.array([ql.blackFormula(ql.Option.Call, k, forward, deviation, 1 / forward) for k in strikes])


def test_the_discounted_stock_is_a_martingale_and_parity_holds():
    run = lattice_run(pool__hazard=0.08, market__rate=CURVE, market__dividend_yield=0.02)
    stock, strikes = Stock(run, 0, 5.0), np.array([1e-9, 0.5, 1.0, 2.0])
    for years in 0.3, 5.0:
        smile = stock.european(years, strikes)
        # Only what reaches the top price, where the lattice stops growing, is lost.
        mean = stock.name.chances @ (stock.law(years) @ stock.lattice.prices / stock.lattice.prices[stock.name.states])
        assert smile.discount * stock.growth(years) * mean == pytest.approx(np.exp(-0.02 * years), abs=1e-7)
        assert smile.calls - smile.puts == pytest.approx(np.exp(-0.02 * years) - strikes * smile.discount, abs=1e-7)
    assert stock.name.jump_hazard(5.0) > 0.05  # so the jump to default is tested too


def test_a_safe_name_that_outgrows_the_grid_keeps_parity_and_is_not_called_early():
    (option,) = price_name(lattice_run(pool__hazard=0.002), maturities=20).options
    assert option.call - option.put == pytest.approx(-np.expm1(-20 * RATE), abs=1e-9)
    assert option.american_call == pytest.approx(
        option.call, abs=1e-3
    )  # the growth of half a gap between looks, at most


def test_prices_converge_to_black_and_scholes():
    errors = [
        np.abs(Stock(_diffusion(n)[0], 0, 1.0).european(1.0, STRIKES).calls - _black(STRIKES, VOL, 1.0)).max()
        for n in (50, 100, 200)
    ]
    assert errors[-1] < 1e-4
    assert min(np.divide(errors[:-1], errors[1:])) > 3  # of the second order, but for where strikes fall on the grid


def test_local_volatility_is_quantlibs_cev_with_its_default():
    run, level = _diffusion(200, beta=0.3, market__rate=0.0)
    stock, exact = Stock(run, 0, 5.0), ql.CEVRNDCalculator(level, VOL, 0.3)
    assert stock.name.chances @ stock.law(5.0)[:, 0] == pytest.approx(exact.massAtZero(5.0), rel=0.01)  # a sharp tail
    below = [integrate.quad(lambda x: exact.cdf(x, 5.0), 0, level * k)[0] / level for k in (0.5, 1.0)]
    assert stock.european(5.0, np.array([0.5, 1.0])).puts == pytest.approx(below, abs=1e-4)  # as for Black's, above


def test_the_gamma_clock_mixes_black_prices():
    from scipy import stats

    run, clock = _diffusion(200, dynamics={"variance_rate": 0.2}, market__rate=0.0)[0], stats.gamma(2.5, scale=0.2)
    mixed = clock.expect(lambda time: ql.blackFormula(ql.Option.Put, 0.8, 1.0, VOL * np.sqrt(time)))
    plain = ql.blackFormula(ql.Option.Put, 0.8, 1.0, VOL * np.sqrt(0.5))
    found = Stock(run, 0, 0.5).european(0.5, np.array([0.8])).puts[0]
    assert found == pytest.approx(mixed, abs=1e-4)
    assert abs(mixed - plain) > 5e-4


@pytest.mark.parametrize(("sign", "kind"), [(1, ql.Option.Call), (-1, ql.Option.Put)])
def test_american_options_are_quantlibs(sign, kind):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    flat = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count)) for rate in (0.06, RATE)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, count))
    engine = ql.QdFpAmericanEngine(ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(1.0)), *flat, vol))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, 1.05), ql.AmericanExercise(today, today + 730))
    option.setPricingEngine(engine)
    stock, strike = Stock(_diffusion(200, market__dividend_yield=0.06)[0], 0, 2.0), np.array([1.05])
    assert stock.american(2.0, strike, sign)[0] == pytest.approx(option.NPV(), abs=2e-4)  # the grid's and 3 days' error
    assert option.NPV() > stock.european(2.0, strike)[(1 - sign) // 2][0] + 1e-3


def test_a_put_is_exercised_at_default_and_a_call_with_no_dividend_never():
    (option,) = price_name(lattice_run(pool__hazard=0.2), maturities=3, moneyness=0.05).options
    assert option.american_call == pytest.approx(option.call, abs=1e-9)
    # It pays its strike at the default, and a little more where the price falls below it first.
    assert 1 <= option.american_put / (0.05 * 0.2 / (0.2 + RATE) * -np.expm1(-3 * (0.2 + RATE))) * 1.001 < 1.01


def test_the_equity_default_swap_is_a_first_passage():
    run = _diffusion(200, contracts__legs="continuous")[0]
    (swaps,) = price_name(run, maturities=5, barrier=0.5, payout=0.5).swaps
    times, drift = np.linspace(1e-6, 5, 2001), RATE - VOL**2 / 2
    density = -np.log(0.5) / (VOL * np.sqrt(2 * np.pi * times**3))
    density *= np.exp(-((np.log(0.5) - drift * times) ** 2) / (2 * VOL**2 * times))
    alive = 1 - integrate.cumulative_trapezoid(density, times, initial=0)
    protection = 0.5 * integrate.trapezoid(np.exp(-RATE * times) * density, times)
    annuity = integrate.trapezoid(np.exp(-RATE * (times + 1 / 8)) * alive, times)  # premiums wait for the quarter's end
    # Looking once a day moves the barrier by 0.58 deviations of a day, which is 3% of this chance.
    assert swaps.eds_bp == pytest.approx(1e4 * protection / annuity, rel=0.03)
    assert (swaps.variance_strike, swaps.volatility_strike) == pytest.approx((VOL, VOL), abs=1e-3)


def test_the_cds_is_the_copulas_for_the_same_hazard():
    hazard = {"until": [1, 3, 10], "rates": [0.004, 0.02, 0.03]}
    keys = {"pool.hazard": hazard, "contracts.index_maturities": [1, 3, 7, 10], "contracts.legs": "mid-period"}
    copula = sim.price(
        sim.load_run(
            "hull-white-2004",
            overrides=keys | {"market.rate": RATE, "contracts.tranches": []} | {"contracts.tranche_maturities": []},
        )
    )
    found = price_name(lattice_run(SMALL, pool__hazard=hazard), maturities=[1, 3, 7, 10])
    assert [row.cds_bp for row in found.swaps] == pytest.approx([q.spread_bp for q in copula.index], abs=1e-6)
    assert 0 < found.swaps[-1].jump_intensity < 0.02  # the lattice has taken a good part


def test_options_come_by_the_usual_function():
    (option,) = sim.price_options(lattice_run(), maturities=2, moneyness=0.9)
    (ours,) = price_name(lattice_run(), maturities=2, moneyness=0.9).options
    assert (option.call, option.vol) == (ours.call, ours.vol)


@pytest.mark.parametrize(
    ("run", "options", "said"),
    [
        ("hull-white-2004", {}, "not lattice"),
        (PRESET, {"group": "IBM"}, "no group 'IBM'"),
        (PRESET, {"barrier": 30}, "for 30%, write 0.3"),
    ],
)
def test_bad_requests_are_refused(run, options, said):
    with pytest.raises(sim.InputError, match=said):
        price_name(run, maturities=1, **options)
