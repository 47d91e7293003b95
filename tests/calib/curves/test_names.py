"""Bespoke pools. Each fitted name is priced alone by its model's own pricer, which the fit never calls."""

import math
from datetime import date

import pytest

import calib
import sim
from tests.calib.quote_files import quote_row, write_quotes
from tests.runs import CASES
from tests.sim.contracts.isda_engine import isda_price

NAMES = "name,1Y,3Y,recovery\nCalm,60,80,0.4\nTight,2,3,0.4\nWide,900,700,0.25\nZigzag,600,150,0.4\n"
CONTRACTS = {"contracts": {"index_maturities": [1, 3]}}
SENIOR = {"index_maturities": [1], "tranche_maturities": [1], "tranches": [{"attach": 0.3, "detach": 1}]}
RUNS = {"copula": "hull-white-2004", "eckner": "eckner-2005-12-05", "structural": "cgy-series-5"}
COMMON = {
    "model": "intensity",
    "market": {"rate": 0.04, "common": {"initial": 0.01, "kappa": 0.25, "mean": 0.02, "vol": 0.05}},
    "pool": [
        {
            "names": 9,
            "recovery": 0.4,
            "own": {
                "initial": 0.004,
                "kappa": 0.2,
                "mean": 0.01,
                "vol": 0.05,
                "jump_intensity": 0.02,
                "jump_mean": 0.08,
            },
        }
    ],
}


@pytest.fixture
def names(tmp_path):
    (tmp_path / "names.csv").write_text(NAMES)
    return tmp_path / "names.csv"


def start(model):
    return sim.load_run(
        RUNS.get(model, COMMON), overrides=CONTRACTS | ({"run.paths": 1} if model == "structural" else {})
    )


@pytest.mark.parametrize("model", [*RUNS, "common"])
def test_each_name_prices_its_own_curve_or_is_listed_with_the_cause(names, model):
    (fit,) = calib.calibrate(start(model), names=names, threads=1).dates
    unmatched = {(row.label, row.maturity) for row in fit.names if not row.matched}
    # The structural model's catastrophe alone costs 4bp.
    assert unmatched == {("Zigzag", 3)} | ({("Tight", 1), ("Tight", 3)} if model == "structural" else set())
    assert all(row.note and row.model > row.market for row in fit.names if not row.matched)
    keys = fit.run.to_dict()
    for group in keys["pool"]:
        prices = sim.price(sim.load_run(keys | {"pool": [group]})).index
        for row, price in zip((row for row in fit.names if row.label == group["label"]), prices, strict=True):
            # The fit's closed forms share the pricers' legs but not their refined times.
            assert price.spread_bp == pytest.approx(
                row.model, abs=0.01 + 4 * math.hypot(row.model_se, price.spread_bp_se)
            )
            assert not row.matched or abs(price.spread_bp - row.market) <= 0.5


def assert_fresh_prices_match(fit):
    keys = fit.run.to_dict()
    for group in keys["pool"]:
        rows = [row for row in fit.names if row.label == group["label"]]
        alone = {"pool": [group | {"names": 64}], "contracts": {"index_maturities": [row.maturity for row in rows]}}
        for row, price in zip(rows, sim.price(sim.load_run(keys | alone), seed=5).index, strict=True):
            assert row.matched
            assert abs(price.spread_bp - row.model) <= 4 * math.hypot(row.model_se, price.spread_bp_se)


def test_a_name_whose_jumps_seldom_kill_it_is_matched(tmp_path):
    """Its spread is far from that of jumps alone, so the fit must learn the slope."""
    (tmp_path / "n.csv").write_text("name,leverage,2Y,5Y\nSafe,0.15,40,90\nRisky,0.4,300,420\n")
    (fit,) = calib.calibrate(start("structural"), names=tmp_path / "n.csv", threads=1).dates
    assert_fresh_prices_match(fit)
    assert max(row.model_se for row in fit.names) <= 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "overrides"),
    [
        ("ratchet\nA,80,120,0.1\nB,150,200,1", {}),
        ("volatility,beta,leverage\nA,80,120,0,0,0.21\nB,150,200,0.2,0.6,0.3", {}),
        ("beta\nA,80,120,0.4\nB,150,200,0.7", {"market.short_rate": {"kappa": 0.2, "vol": 0.02}}),
    ],
)
def test_the_variants_are_fitted_too(keys, overrides, tmp_path):
    (tmp_path / "n.csv").write_text(f"name,1Y,3Y,{keys}\n")
    run = sim.load_run(start("structural"), overrides=overrides)
    (fit,) = calib.calibrate(run, names=tmp_path / "n.csv", threads=1).dates
    assert_fresh_prices_match(fit)


@pytest.mark.parametrize("model", ["copula", "eckner"])
def test_the_adjustment_meets_the_index_and_keeps_the_names_in_proportion(names, model, tmp_path):
    quotes = write_quotes(tmp_path / "q.csv", [",2,0,100,0,260,running,"])
    (fit,) = calib.calibrate(start(model), names=names, quotes=quotes).dates
    assert fit.quotes[0].fresh == pytest.approx(260, abs=0.05)
    assert len({round(row.target / row.market, 9) for row in fit.names}) == 1
    (plain,) = calib.calibrate(start(model), names=names, quotes=quotes, adjust="none").dates
    assert (plain.quotes[0].fitted, abs(plain.quotes[0].fresh - 260) > 10) == (False, True)


def test_financials_are_fitted_to_their_spreads_and_industrials_to_the_index(tmp_path):
    """CGY's two sectors, recovered from the spreads of a run that has them."""
    truth = sim.load_run(CASES / "two-sectors.toml", overrides={"contracts": SENIOR, "run.paths": 1, "run.threads": 1})
    keys, pool = truth.to_dict(), sim.price(truth, seed=9)
    own = sim.price(sim.load_run(keys | {"pool": keys["pool"][:1]}), seed=9).index[0].spread_bp
    columns = "names", "beta", "volatility", "leverage", "barrier_fraction", "payout", "recovery"
    rows = [",".join(str(group[key]) for key in columns) for group in keys["pool"]]
    (tmp_path / "sectors.csv").write_text(f"name,{','.join(columns)},1Y\nBanks,{rows[0]},{own}\nOthers,{rows[1]},\n")
    quotes = write_quotes(
        tmp_path / "q.csv", [quote_row(row) for row in pool.to_dict()["index"] + pool.to_dict()["tranches"]]
    )
    blank = sim.load_run(truth, overrides={"pool.jump_intensity": 0, "market.catastrophe.intensity": 0})
    (fit,) = calib.calibrate(blank, names=tmp_path / "sectors.csv", quotes=quotes).dates
    assert [quote.matched for quote in fit.quotes] == [True, True]
    found = [
        steps.rates[0] for steps in (*(g.jump_intensity for g in fit.run.pool), fit.run.market.catastrophe.intensity)
    ]
    assert found == pytest.approx([0.003, 0.0015, 0.001], abs=1e-4)  # 0.5bp at a loss of a half


def test_a_dated_name_has_its_spread_in_the_isda_engine(names):
    dated = {"contracts.valuation_date": "2021-05-21", "contracts.legs": "continuous"}
    (fit,) = calib.calibrate(sim.load_run(start("copula"), overrides=dated), names=names).dates
    found = isda_price(date(2021, 5, 21), "1Y", fit.run.pool[2].hazard.rates[0], recovery=0.25, rate=0.05)
    assert found.spread_bp == pytest.approx(900, abs=0.5)


def test_an_index_far_from_its_names_is_a_failure_and_unlike_groups_are_no_template(names, tmp_path):
    with pytest.raises(sim.PricingError, match="cannot be adjusted to the 2-year index"):
        calib.calibrate(
            start("copula"), names=names, quotes=write_quotes(tmp_path / "q.csv", [",2,0,100,0,4,running,"])
        )
    with pytest.raises(sim.InputError, match="groups differ"):
        calib.calibrate(CASES / "two-sectors.toml", names=names)


def test_the_quote_of_a_wiped_out_tranche_is_left_out(names, tmp_path):
    quotes = write_quotes(tmp_path / "q.csv", [",3,0,3,50,500,upfront,", ",3,6,10,0,900,running,"])
    run = sim.load_run(start("copula"), overrides={"contracts.defaults": [{"weight": 0.06, "recovery": 0.4}]})
    found = calib.calibrate(run, names=names, quotes=quotes)
    assert [quote.attach for quote in found.dates[0].quotes] == [0.06]
    assert "nothing of the 3-year 0-3% tranche" in found.notes[0]
