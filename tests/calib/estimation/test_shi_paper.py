import numpy as np
import pytest

import calib
import sim
from calib.papers.catalogue import reproduce
from calib.papers.exhibit import published
from calib.solvers.least_squares import root_mean_square
from sim.analytic.shi.shi_pricer import price_with_shared_own

PRESET = "shi-itraxx-2004-08-23"
MARKET = np.array([25.5, 146, 60.3, 36.3, 19.3])


def test_the_printed_prices_give_the_printed_errors():
    """Table 1 against Table 2, to its rounding, which checks what was typed."""
    for law in published("shi")["itraxx"].values():
        assert 100 * np.abs(law["model"] / MARKET - 1) == pytest.approx(law["error_pct"], abs=0.006)


def test_the_preset_is_fitted_again_and_beats_the_printed_fit():
    start = sim.load_run(PRESET, overrides={"pool.rho": 0.54})
    free = ["pool.rho", "market.common.mean", "market.common.std"]
    (fit,) = calib.calibrate(start, quotes="itraxx-2004-08-23", free=free, misses="relative").dates
    assert list(fit.parameters.values()) == pytest.approx([0.547, 1.0063, 0.6285], abs=1e-3)  # the preset's digits
    ours = root_mean_square([100 * (quote.model / quote.market - 1) for quote in fit.quotes])
    assert ours < root_mean_square(published("shi")["itraxx"]["t"]["error_pct"]) / 10


def test_a_shared_normal_z_is_one_normal_factor():
    """With rho = 0.6, the start is normal with 1.4 times the mean. The midpoint rule's cells allow 1e-3."""

    def run(rho, mean):
        common = {"law": "normal", "mean": mean, "std": 0.15}
        return sim.load_run(PRESET, overrides={"pool.rho": rho, "market.common": common})

    shared, single = price_with_shared_own(run(0.6, 0.5)), sim.price(run(1, 0.7))
    assert [q.spread_bp for q in shared.tranches] == pytest.approx([q.spread_bp for q in single.tranches], rel=1e-3)


def test_the_study_finds_tables_4_and_5_at_odds_and_marks_what_is_synthetic():
    annuities, vix = reproduce("shi", only=["cdx", "vix"], threads=1).exhibits
    assert min(entry.ours for entry in annuities.entries) > 5
    assert "synthetic" in vix.title
    assert vix.entries[0].ours == pytest.approx(30, abs=0.02)
