"""The market fitted to surfaces whose parameters are known."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pytest

import sim
from calib.data.observations import OptionQuote
from calib.options import market_fit
from calib.options.market_fit import MarketFit, fit_market, model_vols, option_rmse
from calib.options.surface import Surface
from sim.errors import InputError, PricingError
from sim.models.run import Run
from sim.montecarlo.workers import Threads
from sim.runfile.loading import load_run

ONE = Threads(1)
PRESET = load_run("cgy-series-5")
FACTOR = {"initial": 0.03, "kappa": 1.5, "mean": 0.05, "vol": 0.5, "rho": -0.7}
JUMPS = {"intensity": 0.3, "mean": -0.15, "std": 0.1}
NO_JUMPS = ["market.jumps"]
NOISE = 1e-4  # the search takes relative errors below this for 0


def one_factor(jumps: dict[str, float] | None = None, **changes: float) -> Run:
    market = {"rate": 0.04, "dividend_yield": 0.01, "variance": [FACTOR | changes]}
    return load_run(PRESET, overrides={"market": market | ({"jumps": jumps} if jumps else {})})


def surface_of(run: Run, maturities: tuple[float, ...] = (0.5, 3)) -> list[OptionQuote]:
    rows = sim.price_options(run, maturities=maturities, moneyness=np.linspace(0.7, 1.3, 7))
    return [OptionQuote(row.maturity, row.moneyness, row.vol or math.nan) for row in rows]


def warm(run: Run, quotes: list[OptionQuote], **settings: Any) -> MarketFit[Run]:
    return fit_market([run], [quotes], starts=1, workers=ONE, **settings)


def quantlib_bates() -> list[OptionQuote]:
    ql = pytest.importorskip("QuantLib")
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, payout = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (0.04, 0.01))
    process = ql.BatesProcess(rate, payout, ql.QuoteHandle(ql.SimpleQuote(1)), *FACTOR.values(), *JUMPS.values())
    engine, quotes = ql.BatesEngine(ql.BatesModel(process), 1e-10, 100_000), []
    for days in 73, 365, 1095:
        time = days / 365
        for moneyness in np.linspace(0.7, 1.2, 9).tolist():
            forward = math.exp(0.03 * time)
            strike = moneyness * forward
            put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days))
            put.setPricingEngine(engine)
            price = put.NPV() * math.exp(0.04 * time)
            deviation = ql.blackFormulaImpliedStdDev(ql.Option.Put, strike, forward, price, 1, 0, 0.2, 1e-12)
            quotes.append(OptionQuote(time, moneyness, deviation / math.sqrt(time), on_forward=True))
    return quotes


def test_quantlibs_bates_surface_is_recovered_from_a_run_without_jumps() -> None:
    quotes, start = quantlib_bates(), one_factor(initial=0.01, kappa=5, mean=0.01, vol=0.2, rho=0)
    assert option_rmse(one_factor(JUMPS), quotes) < 1e-6  # two Fourier integrals, each good to 1e-10 in price
    found = fit_market([start], [quotes], hold=["market.variance.jump_mean"], workers=ONE)
    assert option_rmse(found.runs[0], quotes) < NOISE
    market = found.runs[0].to_dict()["market"]
    # The noise, times the 100 by which the jumps' size and intensity can offset each other.
    assert market["variance"][0] == pytest.approx(FACTOR | {"jump_mean": 0}, rel=100 * NOISE)
    assert market["jumps"] == pytest.approx(JUMPS, rel=100 * NOISE)
    assert not found.remarks


def test_dates_share_parameters_and_keep_their_own_variances_and_catastrophe() -> None:
    shared = {"market.variance[0].kappa": 3.0, "market.variance[0].vol": 0.5, "market.jumps.mean": -0.25}
    states = [(0.01, 0.02), (0.06, 0.01), (0.03, 0.04)]
    starts = [load_run(PRESET, overrides={"market.catastrophe.intensity": rate}) for rate in (0, 0.002, 0.01)]
    keys = [f"market.variance[{n}].initial" for n in (0, 1)]
    truths = [shared | dict(zip(keys, pair, strict=True)) for pair in states]
    surfaces = [surface_of(load_run(run, overrides=truth)) for run, truth in zip(starts, truths, strict=True)]
    # The slow factor is all but constant, so these move no price.
    hold = [f"market.variance[1].{name}" for name in ("kappa", "mean", "vol", "rho")]
    found = fit_market(starts, surfaces, hold=hold, starts=2, workers=ONE)
    for start, run, quotes, values, truth in zip(starts, found.runs, surfaces, found.values, truths, strict=True):
        assert option_rmse(run, quotes) < NOISE
        assert {key: values[key] for key in truth} == pytest.approx(truth, rel=100 * NOISE)  # as above
        assert run == load_run(start, overrides=values)
        assert values["market.jumps.mean"] == found.values[0]["market.jumps.mean"]


def test_the_cost_is_linear_in_the_dates(monkeypatch: pytest.MonkeyPatch) -> None:
    calls, residuals = [], Surface.residuals
    monkeypatch.setattr(Surface, "residuals", lambda *given: calls.append(1) or residuals(*given))
    quotes, start, counts = surface_of(one_factor()), one_factor(vol=0.4, initial=0.02), []
    for dates in 1, 12:
        calls.clear()
        fit_market([start] * dates, [quotes] * dates, hold=NO_JUMPS, starts=1, workers=ONE)
        counts.append(len(calls) / dates)
    assert counts[1] < 2 * counts[0]  # a few more steps; a plain Jacobian would triple it


def test_holds_and_bounds_act_and_are_reported() -> None:
    hold, bounds = [*NO_JUMPS, "market.variance.kappa"], {"market.variance.rho": (-0.4, 0.0)}
    found = warm(one_factor(kappa=2.5), surface_of(one_factor()), hold=hold, bounds=bounds)
    assert [key.split(".")[-1] for key in found.values[0]] == ["mean", "vol", "rho", "initial"]
    assert found.runs[0].to_dict()["market"]["variance"][0]["kappa"] == 2.5
    assert -0.4 <= found.values[0]["market.variance[0].rho"] < -0.399  # the search stays strictly inside
    assert "market.variance[0].rho (lower, -0.4)" in found.remarks[0]
    assert warm(PRESET, surface_of(one_factor()), hold=["market"]).runs == [PRESET]


def test_jumps_are_downward_unless_bounds_say_otherwise() -> None:
    truth, key = one_factor(JUMPS | {"mean": 0.1}), "market.jumps.mean"
    hold = ["market.variance", "market.jumps.intensity", "market.jumps.std"]
    assert warm(truth, surface_of(truth), hold=hold).values[0][key] <= -0.01
    assert warm(truth, surface_of(truth), hold=hold, bounds={key: (-1, 1)}).values[0][key] == pytest.approx(0.1, NOISE)


def test_a_state_at_its_bound_is_reported_with_its_count_of_dates() -> None:
    run, key = load_run("eckner-2005-12-05", overrides={"market.equity": {"rho": -0.5}}), "market.eckner.omega3"
    surfaces = [surface_of(load_run(run, overrides={key: omega3}), (1,))[3:5] for omega3 in (5, 20)]
    hold = run.market.shared_keys(lambda key: False)
    found = fit_market([run, run], surfaces, hold=hold, bounds={key: (1, 10)}, starts=1, workers=ONE)
    assert f"{key} on 1 of 2 dates (upper, 10)" in found.remarks[0]


@pytest.mark.parametrize(("by_bid_ask", "weights"), [(False, (3, 1)), (True, (3 * 20**2, 15**2))])
def test_weights_give_the_minimum_of_cgy_26(by_bid_ask: bool, weights: tuple[float, float]) -> None:
    quotes = [OptionQuote(1, 0.9, 0.2, weight=3, bid_ask=0.01), OptionQuote(2, 1.1, 0.3, bid_ask=0.02)]
    hold = [*NO_JUMPS, *(f"market.variance.{name}" for name in ("kappa", "mean", "vol", "rho"))]
    ignored = OptionQuote(1, 1, 0.9, weight=0)
    found = warm(one_factor(kappa=0, vol=0), [*quotes, ignored], hold=hold, by_bid_ask=by_bid_ask)
    inverse = 1 / np.array([0.2, 0.3])
    flat = np.dot(weights, inverse) / np.dot(weights, inverse**2)
    # The pull of 0.05**2, times a distance of 0.5 and a squared error of 0.03, is far less than this.
    assert model_vols(found.runs[0], quotes) == pytest.approx(flat, rel=1e-3)


def test_too_few_quotes_are_reported() -> None:
    remarks = " ".join(warm(PRESET, surface_of(one_factor(), (1,))[2:5]).remarks)
    assert "do not determine market.variance[0].kappa" in remarks
    assert "fewer option quotes (3) than parameters (15)" in remarks


def test_the_same_digits_on_two_threads_and_a_restart_stays_put() -> None:
    quotes = [replace(q, vol=q.vol * (1 + 0.01 * math.cos(5 * n))) for n, q in enumerate(surface_of(one_factor(JUMPS)))]
    one, two = (fit_market([one_factor()], [quotes], starts=6, workers=Threads(count)) for count in (1, 2))
    assert one == two
    again = warm(one.runs[0], quotes)
    assert model_vols(again.runs[0], quotes) == pytest.approx(model_vols(one.runs[0], quotes), rel=1e-3)  # of 1e-2
    assert again.values[0] == pytest.approx(one.values[0], rel=0.1, abs=0.01)  # standard errors are over 50%


def test_a_price_too_small_for_a_volatility_is_a_residual_and_is_reported() -> None:
    run, far = one_factor(), OptionQuote(0.01, 0.5, 2.0)
    assert sim.price_options(run, maturities=far.maturity, moneyness=far.moneyness)[0].vol is None
    assert option_rmse(run, [far]) > 0.25  # at a price of 1e-8 the strike is 5 deviations away: a volatility of 1.4
    assert "At 1 of 15 quotes" in warm(run, [*surface_of(run), far], hold=NO_JUMPS).remarks[-1]


def test_a_fit_that_does_not_settle_fails(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(market_fit, "_SETTLE", market_fit._SETTLE._replace(most_trials=2))
    with pytest.raises(PricingError, match="has not settled"):
        warm(PRESET, surface_of(one_factor()))


@pytest.mark.parametrize(
    ("quotes", "settings", "message"),
    [
        ([], {}, "no quotes"),
        ([OptionQuote(1, 1, 0.2, weight=0)], {}, "weight of 0"),
        ([OptionQuote(1, 1, 0.2, weight=-1)], {}, "weight of -1"),
        ([OptionQuote(1, 1, math.nan)], {}, "not a positive number"),
        ([OptionQuote(1, 1, 0.2)], {"by_bid_ask": True}, "no bid-ask width.*option_weights='given'"),
        ([OptionQuote(1, 1, 0.2)], {"hold": ["market.varience.rho"]}, "Did you mean market.variance.rho"),
    ],
)
def test_refusals(quotes: list[OptionQuote], settings: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=message):
        warm(PRESET, quotes, **settings)
