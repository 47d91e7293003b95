"""Choi and Sircar's backward problem and Eckner's fits."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import calib
import sim
from calib.calibration import plan_problem
from calib.calibrators import recipe_for
from calib.data.quotes.quote_table import read_quotes
from calib.data.sheets.dialect import PLAIN
from calib.intensity.affine_pool import lognormal_groups
from calib.intensity.search import CoarsePrices
from calib.papers.exhibit import published
from tests.calib.quote_files import quote_row, write_quotes

BACKWARD, QUOTES, MARKIT = "choi-sircar-backward", "cdx-ig-2004-2010", "cdx-ig-2005-12-05-markit"
MATCHED_BP = 0.05  # what calibrate promises of a matched quote


def _quotes_of(run, path):
    prices = sim.price(run).to_dict()
    return write_quotes(path / "q.csv", [quote_row(row) for row in prices["index"] + prices["tranches"]])


def _day(date, **flags):
    run, quotes = sim.load_run(BACKWARD), read_quotes(QUOTES, PLAIN)
    day = next(day for day in quotes.rows if str(day) == date)
    return plan_problem(run, quotes, None, day, recipe_for(run, **flags)).dates[0]


@pytest.mark.parametrize(
    ("date", "years", "names", "lost"),
    [
        ("2009-01-08", 3.95, 122, 0.00460),
        ("2009-04-08", 3.70, 122, 0.00460),
        ("2010-06-08", 2.54, 121, 0.00715),
        ("2009-07-08", 5, 125, 0),  # Series 12
        ("2008-03-14", 5, 125, 0),  # Series 9 was still on the run
    ],
)
def test_the_preset_knows_the_life_and_the_defaults_of_series_9(date, years, names, lost):
    day = _day(date)
    assert sorted({quote.maturity for quote in day.quotes}) == pytest.approx([1, years], abs=0.005)
    assert day.run.names == names
    assert sum(each.weight * (1 - each.recovery) for each in day.run.contracts.defaults) == pytest.approx(
        lost, abs=5e-6
    )


@pytest.mark.parametrize(("series", "detach", "years"), [("S9", 7, 2.54), ("", 7, 2.54), ("9", 6, 5), ("13", 7, 5)])
def test_series_9_is_known_by_its_name_or_date_and_by_its_tranches(tmp_path, series, detach, years):
    path = tmp_path / "q.csv"
    path.write_text(f"date,series,maturity,attach_pct,detach_pct,spread_bp\n2010-06-08,{series},5,3,{detach},900\n")
    run = sim.load_run(BACKWARD)
    (day,) = plan_problem(run, read_quotes(path, PLAIN), None, None, recipe_for(run)).dates
    assert day.quotes[0].maturity == pytest.approx(years, abs=0.005)


def test_a_flag_comes_before_the_presets_table():
    assert _day("2009-01-08", years_left={5: 4.5}).quotes[-1].maturity == 4.5
    run = sim.load_run(BACKWARD)
    recipe = recipe_for(run, free="pool.recovery", hold="market.eckner.jump_mean", misses="relative")
    assert set(recipe.free) ^ set(recipe_for(run).free) == {"pool.recovery", "market.eckner.jump_mean"}
    assert (recipe.bounds, recipe.hold, recipe.misses) == ({}, (), "relative")


def test_eckners_fit_at_five_years_is_as_close_as_his():
    (fit,) = calib.calibrate("eckner", quotes=MARKIT, maturities=[5], threads=1).dates
    assert fit.run.pool[0].loading == 1  # so the bounds mean what they say
    inside = [quote for quote in fit.quotes if quote.fitted]
    assert {quote.maturity for quote in inside} == {5}
    assert inside[0].model == pytest.approx(49, abs=MATCHED_BP)
    assert fit.rmse_relative == pytest.approx(np.sqrt(np.mean([(q.model / q.market - 1) ** 2 for q in inside[1:]])))
    assert fit.rmse_relative <= published("eckner")["models"]["constant"]["rmse"]


def test_dispersion_comes_back_from_the_prices_of_a_dispersed_pool(tmp_path):
    counts, sizes = lognormal_groups(125, 3, 1.2)
    pool = [
        {"names": n, "recovery": 0.4, "loading": a, "own_initial": 0.003 * a}
        for n, a in zip(counts, sizes, strict=True)
    ]
    quotes = _quotes_of(sim.load_run("eckner", overrides={"pool": pool, "contracts.legs": "period-end"}), tmp_path)
    keys = {"calibrate.free": ["market.eckner.omega1"], "market.eckner.omega1": 0.5, "contracts.legs": "period-end"}
    (fit,) = calib.calibrate(sim.load_run("eckner", overrides=keys), quotes=quotes, disperse=3, threads=1).dates
    # The search ends within a twentieth of a width, which is a quarter of a percent of each quote.
    assert fit.rmse_relative < 0.0025
    assert (fit.parameters["dispersion"], fit.parameters["market.eckner.omega1"]) == pytest.approx(
        (1.2, 0.35), rel=0.05
    )


def test_lognormal_groups_have_the_means_of_their_slices():
    counts, sizes = lognormal_groups(125, 5, 0.8)
    law, ends = stats.lognorm(0.8, scale=np.exp(-0.32)), np.cumsum([0, *counts]) / 125
    means = [integrate.quad(law.ppf, low, high)[0] / (high - low) for low, high in pairwise(ends)]
    assert (counts.sum(), len(counts)) == (125, 5)
    assert sizes == pytest.approx(means, rel=1e-6)  # the quadrature's


def test_each_names_two_parameters_come_back_from_its_curve(tmp_path):
    truths, rows = [(0.3, 0.0005), (1.0, 0.003), (4.0, 0.0), (2.0, 0.03)], ["name,1Y,5Y,10Y"]
    for n, (loading, initial) in enumerate(truths):
        keys = {"pool.loading": loading, "pool.own_initial": initial, "contracts.index_maturities": [1, 5, 10]}
        alone = sim.load_run("eckner", overrides=keys | {"pool.names": 1})
        rows.append(",".join([f"N{n}", *(str(quote.spread_bp) for quote in sim.price(alone).index)]))
    (tmp_path / "names.csv").write_text("\n".join(rows))
    run = sim.load_run("eckner", overrides={"calibrate.free": []})
    (fit,) = calib.calibrate(run, names=tmp_path / "names.csv", threads=1).dates
    # The pool's pricer and the closed form for one name agree to about 1e-9.
    assert np.array([(g.loading, g.own_initial) for g in fit.run.pool]) == pytest.approx(np.array(truths), abs=1e-6)
    assert all(name.matched for name in fit.names)


def test_a_curve_out_of_reach_keeps_its_five_years_and_says_so(tmp_path):
    quotes = write_quotes(tmp_path / "q.csv", [",1,0,100,0,2,running,", ",5,0,100,0,60,running,"])
    (fit,) = calib.calibrate("eckner-2005-12-05", quotes=quotes).dates
    assert [quote.matched for quote in fit.quotes] == [False, True]
    assert "not matched" in fit.quotes[0].note


def test_one_tight_quote_lowers_the_loading_once_the_start_is_spent(tmp_path):
    (fit,) = calib.calibrate(
        "eckner-2005-12-05", quotes=write_quotes(tmp_path / "q.csv", [",5,0,100,0,20,running,"])
    ).dates
    assert fit.quotes[0].model == pytest.approx(20, abs=MATCHED_BP)
    assert fit.run.pool[0].own_initial == 0


def test_coarse_prices_are_near_enough_to_steer_a_search():
    run = sim.load_run("eckner", overrides={"contracts.tranche_maturities": [5, 7, 10]})
    true = sim.price(run)
    # A fifth of the width that a relative fit gives a quote.
    assert [q.spread_bp for q in CoarsePrices(run)(run)] == pytest.approx(
        [q.spread_bp for q in true.index + true.tranches], rel=0.01
    )


@pytest.mark.parametrize(
    ("run", "keys", "flags", "said"),
    [
        ("eckner", {"calibrate.mises": "relative"}, {}, "calibrate.mises: unknown key. Did you mean misses"),
        ("eckner", {}, {"maturities": [3]}, "no quote has the maturity 3"),
        ("eckner", {}, {"free": "pool.loading"}, "sets it already"),
        ("eckner-2005-12-05", {}, {"disperse": 3}, "needs free and curves='two-parameter'"),
        ("hull-white-2004", {}, {"curves": "two-parameter"}, "any but the intensity model"),
        (BACKWARD, {"recoveries.probabilities": [1, 0, 0]}, {}, "recoveries.decline: it sets the probabilities"),
        (
            BACKWARD,
            {
                "calibrate.off_the_run.series": 5,
                "calibrate.off_the_run.since": "2001-01-01",
                "calibrate.off_the_run.ends": {"5": "2004-06-20"},
            },
            {},
            "ended on 2004-06-20",
        ),
    ],
)
def test_bad_fits_are_refused(run, keys, flags, said):
    with pytest.raises(sim.InputError, match=said):
        calib.calibrate(sim.load_run(run, overrides=keys), quotes=MARKIT, **flags)
