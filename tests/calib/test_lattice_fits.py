"""The lattice in calibration and in risk."""

import json
from itertools import pairwise

import pytest

import calib
import sim
from tests.calib.quote_files import quote_row, write_quotes
from tests.sim.analytic.lattice.lattice_runs import lattice_run

NAMES = """name,sector,1Y,5Y,10Y,recovery
Alpha,Banks,20,55,80,40%
Beta,Banks,300,420,450,30%
Gamma,Mines,8,25,45,40%
Delta,,40,90,120,40%
Tight,Mines,1,2,3,40%
"""


def test_correlations_and_shared_jumps_come_back_from_the_tranches(tmp_path):
    truth = {"market.sector_correlation": 0.55, "market.correlation": 0.8}
    truth |= {"market.jump_intensity.rates[1]": 0.002, "market.sector_jump_intensity.rates[1]": 0.0015}
    prices = sim.price(lattice_run(pool__hazard={"until": [1, 5], "rates": [0.005, 0.015]}, **truth)).to_dict()
    quotes = write_quotes(tmp_path / "q.csv", [quote_row(row) for row in prices["index"] + prices["tranches"]])
    (fit,) = calib.calibrate(lattice_run(), quotes=quotes, threads=1).dates
    assert [quote.matched for quote in fit.quotes[:2]] == [True, True]
    assert {key: fit.parameters[key] for key in truth} == pytest.approx(truth, rel=1e-3)  # the quotes are exact


def test_each_name_has_its_cds_curve_and_its_sector(tmp_path):
    (tmp_path / "names.csv").write_text(NAMES)
    (fit,) = calib.calibrate(lattice_run(), names=tmp_path / "names.csv").dates
    assert [group.sector for group in fit.run.pool] == ["Banks", "Banks", "1", "Mines", "Mines"]
    assert all(name.matched for name in fit.names)
    for label, spreads in ("Alpha", [20, 55, 80]), ("Beta", [300, 420, 450]), ("Tight", [1, 2, 3]):
        alone = sim.load_run(
            fit.run,
            overrides={
                "pool": [g.model_dump() for g in fit.run.pool if g.label == label],
                "contracts": {"legs": "mid-period", "index_maturities": [1, 5, 10]},
            },
        )
        assert [quote.spread_bp for quote in sim.price(alone).index] == pytest.approx(spreads, abs=0.5)


def test_a_first_column_of_sectors_labels_its_groups_and_an_outlook_is_read(tmp_path):
    (tmp_path / "names.csv").write_text("sector,outlook,tenor,spread\nBanks,negative,3Y,80\nBanks,negative,5Y,90\n")
    (group,) = calib.calibrate("albanese-vidler-hy", names=tmp_path / "names.csv").dates[0].run.pool
    assert (group.label, group.sector, group.outlook) == ("Banks", "Banks", "negative")


def test_a_sector_column_is_no_mistake_in_another_model(tmp_path):
    (tmp_path / "names.csv").write_text(NAMES)
    assert all(name.matched for name in calib.calibrate("hull-white-2004", names=tmp_path / "names.csv").dates[0].names)


def test_the_tranches_deltas_add_up_to_the_indexs():
    tranches = [{"attach": a, "detach": d, "running_bp": 100} for a, d in pairwise([0, 0.03, 0.07, 0.15, 1])]
    run = lattice_run(contracts__index_maturities=[5], contracts__index_running_bp=100, contracts__tranches=tranches)
    found = calib.risk(run, sensitivities="all", threads=1).to_dict()
    widths = [row["detach"] - row["attach"] for row in found["tranches"]]
    # With one coupon, the tranches together are the index.
    assert sum(w * row["index_delta"] for w, row in zip(widths, found["tranches"], strict=True)) == pytest.approx(
        1, abs=1e-6
    )
    assert found["tranches"][0]["index_delta"] > found["tranches"][1]["index_delta"] > 1
    assert 0 < found["tranches"][0]["base_correlation"] < found["tranches"][1]["base_correlation"]
    assert set(found["not_applicable"]) == {"variance", "catastrophe"}


def test_the_commands(shell):
    small = "--set", "market.lattice.levels=30"
    name = json.loads(
        shell.run("tranchesim", "single-name", "albanese-vidler-hy", "--group", "high yield", *small, "--json").stdout
    )
    assert [row["maturity"] for row in name["swaps"]] == [1, 5]
    assert all(row["american_put"] > row["put"] for row in name["options"])
