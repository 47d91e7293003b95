"""Pools with past defaults, and the named sets of tranches."""

import pytest

import sim
from tests.sim.contracts.pools import copula_run, structural_run

# CDX.NA.IG Series 9: Fannie Mae, Freddie Mac, Washington Mutual and CIT.
SERIES_9 = [{"weight": 0.008, "recovery": recovery} for recovery in (0.9151, 0.94, 0.57, 0.68125)]


@pytest.mark.parametrize(("defaults", "names", "lost"), [(3, 122, 0.00460), (4, 121, 0.00715)])
def test_series_9(defaults, names, lost):
    contracts = copula_run(tranches="cdx-ig-legacy", tranche_maturities=[5], defaults=SERIES_9[:defaults]).contracts
    index, equity, *mezzanine, senior = contracts.factors
    rounding = 5e-6  # of the loss, which is given to a thousandth of a point
    assert index == pytest.approx(names / 125)
    assert 0.03 * (1 - equity) == pytest.approx(lost, abs=rounding)
    assert mezzanine == pytest.approx([1] * 4)
    assert 0.7 * (1 - senior) == pytest.approx(defaults / 125 - lost, abs=rounding)
    assert contracts.layers[2] == pytest.approx(((0.03 - lost) / index, (0.07 - lost) / index), abs=rounding / index)
    assert (contracts.layers[0], contracts.layers[1][0], contracts.layers[-1][1]) == ((0, 1), 0, 1)
    assert (contracts.rows[1].attach, contracts.rows[1].detach) == (0.03, 0.07)


def test_past_defaults_are_names_that_default_at_once():
    """With no discounting and premiums paid on what a period leaves, the full pool differs by the loss so far."""
    points = [(0, 0.1), (0.1, 0.2), (0.2, 0.5), (0.5, 1)]
    terms = {"rate": 0.0, "legs": "period-end", "tranche_maturities": ["2022-12-20"], "valuation_date": "2017-12-19"}
    terms["tranches"] = [{"attach": attach, "detach": detach} for attach, detach in points]
    alive = {"names": 18, "hazard": 0.1, "recovery": 0.4, "loading": 0.6}
    # The hazard leaves exp(-10) of a name after a year, so the comparison starts there.
    doomed = {"names": 2, "hazard": 10.0, "recovery": 0.25, "loading": 0.0}
    terms["tranche_maturities"].insert(0, "2019-12-20")
    full = sim.price(copula_run(pool=[alive, doomed], correlation=None, **terms))
    past = [{"weight": 0.05, "recovery": 0.25}] * 2
    seasoned = sim.price(copula_run(pool=[alive], correlation=None, defaults=past, **terms))
    for n, so_far in enumerate([0.75, 0, 0, 0]):
        (early, late), (full_early, full_late) = seasoned.tranches[n::4], full.tranches[n::4]
        # 1e-6 is the accuracy of the quadrature. After two years exp(-20) of a doomed name is left.
        assert so_far + late.factor * late.protection == pytest.approx(full_late.protection, abs=1e-6)
        assert late.factor * (late.annuity - early.annuity) == pytest.approx(
            full_late.annuity - full_early.annuity, abs=1e-6
        )


@pytest.mark.parametrize("build", [copula_run, structural_run])
def test_a_tranche_that_is_gone_keeps_its_row(build):
    tranches = [
        {"attach": a, "detach": d, "running_bp": 500} for a, d in [(0, 0.15), (0.15, 0.25), (0.62, 0.7), (0.95, 1)]
    ]
    past = [{"weight": 0.25, "recovery": 0.2, "label": "A quarter of the pool"}]
    result = sim.price(build(0.05, tranche_maturities=[1], tranches=tranches, defaults=past))
    equity, mezzanine, senior, top = result.tranches
    for gone in (equity, top):
        assert (gone.factor, gone.upfront_pct, gone.annuity, gone.note) == (
            0,
            0,
            0,
            "Past defaults have left nothing of it.",
        )
    assert not result.expected_losses.tranches[[0, 3]].any()
    assert mezzanine.factor == pytest.approx(0.5)
    assert mezzanine.spread_bp > 0
    # Its original attachment lies above the survivors' largest loss of 60%, and its moved one below.
    assert "No loss can reach it" not in senior.note


@pytest.mark.parametrize(
    "name", ["cdx-ig", "cdx-ig-15", "cdx-ig-legacy", "cdx-hy", "itraxx-europe", "itraxx-europe-legacy"]
)
def test_a_named_set_covers_the_pool(name):
    tranches = copula_run(tranches=name, tranche_maturities=[5]).contracts.tranches
    assert [0, *(each.detach for each in tranches)] == [*(each.attach for each in tranches), 1]
    assert tranches[0].running_bp in (100, 500)
