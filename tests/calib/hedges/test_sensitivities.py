"""Sensitivities and positions against closed forms, in the copula."""

import datetime
import math

import pytest

import calib
import sim

RATE = 0.03
POOL = [
    {"label": "wide", "names": 1, "hazard": 0.04, "recovery": 0.2},
    {"label": "rest", "names": 9, "hazard": {"until": [1, 2], "rates": [0.01, 0.02]}, "recovery": 0.4},
]
TRANCHES = [{"attach": 0, "detach": 0.05, "running_bp": 500}, {"attach": 0.05, "detach": 0.2}]


def copula(pool=POOL, **contracts):
    terms = {"index_maturities": [1, 2], "tranche_maturities": [2], "tranches": TRANCHES} | contracts
    market = {"rate": RATE, "correlation": 0.3}
    return sim.load_run({"model": "copula", "market": market, "pool": pool, "contracts": terms})


def figures(holding, name):
    return [each.value for each in holding.sensitivities if each.name == name]


@pytest.fixture(scope="module")
def found():
    return calib.risk(copula(), sensitivities="all")


def test_an_index_at_par_has_its_annuity_as_dv01_and_none_at_other_tenors(found):
    first, second = (1e-4 * quote.annuity for quote in found.result.index)
    # An identity of the linearised legs, so only rounding is left.
    assert figures(found.index[0], "dv01") == pytest.approx([first, 0], abs=1e-12)
    assert figures(found.index[1], "dv01") == pytest.approx([0, second], abs=1e-12)


def test_dv01s_predict_a_change_of_the_curve(found):
    moved = sim.price(
        sim.load_run(copula(), overrides={"pool[0].hazard": 0.04004, "pool[1].hazard.rates": [0.01001, 0.02002]})
    )
    spreads = [
        after.spread_bp - before.spread_bp for before, after in zip(found.result.index, moved.index, strict=True)
    ]
    predicted = sum(dv01 * spread for dv01, spread in zip(figures(found.tranches[0], "dv01"), spreads, strict=True))
    # The move is of 0.1%, and so at most is the share of its second order.
    assert 100 * predicted == pytest.approx(
        moved.tranches[0].upfront_pct - found.result.tranches[0].upfront_pct, rel=1e-3
    )


def test_the_index_has_the_groups_shares_as_deltas(found):
    assert figures(found.index[1], "group_delta") == pytest.approx([0.1, 0.9])


def test_jump_to_default_of_the_index_and_of_a_tranche_that_it_wipes_out(found):
    index, equity = (
        next(s for s in each.sensitivities if s.name == "jump_to_default")
        for each in (found.index[1], found.tranches[0])
    )
    # The name's own contract ends. Its legs follow from a flat hazard, with the premium accrued to the default.
    decay, coupon = 0.04 + RATE, found.result.index[1].spread_bp / 1e4
    protection = 0.8 * 0.04 * -math.expm1(-2 * decay) / decay
    accrued = 0.04 * (1 - math.exp(-decay / 4) * (1 + decay / 4)) / decay**2
    annuity = sum(math.exp(-decay * n / 4) * (math.exp(-decay / 4) / 4 + accrued) for n in range(8))
    assert (index.label, index.payment) == ("wide", pytest.approx(0.08))
    assert index.value == pytest.approx(0.1 * (0.8 - protection + coupon * annuity), abs=1e-6)  # the quadrature's
    assert (equity.payment, equity.value) == pytest.approx((1, 1 - found.result.tranches[0].upfront_pct / 100))


def test_what_a_model_lacks_is_said_and_not_given_as_zero(found):
    assert set(found.not_applicable) == {"variance", "catastrophe"}
    assert figures(found.index[0], "variance") == []
    assert figures(found.index[0], "recovery")[0] < 0


def test_a_dated_seasoned_position_is_scaled_by_its_factor_and_its_hedge_cancels_it():
    run = copula(valuation_date="2024-02-14", index_running_bp=100, defaults=[{"weight": 0.1, "recovery": 0.2}])
    sold = calib.Position(
        side="sell", notional=1e7, maturity=datetime.date(2025, 12, 20), attach=0.05, detach=0.2, coupon_bp=300
    )
    alone = calib.risk(run, positions=[sold])
    (held,), quote = alone.positions, alone.result.tranches[1]
    assert alone.tranches[0].index_delta is None  # nothing is left of the equity
    assert held.value == pytest.approx(-0.8e7 * (quote.protection - 0.03 * quote.annuity))
    assert held.carry == pytest.approx(0.8e7 * 0.03 * 365 / 360)
    hedge = calib.Position(side="buy", notional=held.index_hedges[0].notional, maturity="2Y")
    total = calib.risk(run, positions=[sold, hedge], sensitivities="all").total
    assert total.index_hedges[0].notional == pytest.approx(0, abs=1e-3)


def test_a_positions_contract_is_added_and_without_a_coupon_is_at_par():
    found = calib.risk(
        copula(), positions=[calib.Position(side="buy", notional=1e6, maturity="6M", attach=0.1, detach=0.3)]
    )
    assert found.positions[0].position.coupon_bp == pytest.approx(found.result.tranche_quote(0.5, 0.1, 0.3).spread_bp)
    assert found.total.value == pytest.approx(0, abs=1e-6)
    with pytest.raises(sim.InputError, match=r"position 1: .*valuation_date"):
        calib.risk(copula(), positions=[calib.Position(side="buy", notional=1, maturity=datetime.date(2030, 6, 20))])


def test_dv01_by_tenor_in_the_other_analytic_models():
    def two_tenors(preset):
        changes = {"contracts.index_maturities": [1, 2], "contracts.tranches": [], "pool.names": 5}
        return calib.risk(sim.load_run(preset, overrides=changes), sensitivities=["dv01"])

    found = two_tenors("eckner-2005-12-05")
    assert figures(found.index[1], "dv01") == pytest.approx([0, 1e-4 * found.result.index[1].annuity], abs=1e-12)
    assert "one maturity" in two_tenors("shi-itraxx-2004-08-23").not_applicable["dv01"]


def test_a_delta_that_does_not_exist_at_one_maturity_leaves_the_others():
    late = {"names": 2, "hazard": {"until": [1, 2], "rates": [0.0, 0.02]}, "recovery": 0.4}
    found = calib.risk(copula([*POOL, late]), sensitivities="group_delta")
    assert [len(figures(each, "group_delta")) for each in found.index] == [2, 3]


def test_a_longer_tenor_leaves_the_intensity_models_dv01_as_it_was():
    def dv01s(maturities):
        contracts = {"contracts.index_maturities": maturities, "contracts.tranche_maturities": [1]}
        found = calib.risk(sim.load_run("eckner-2005-12-05", overrides=contracts), sensitivities=["dv01"])
        return [figures(tranche, "dv01")[0] for tranche in found.tranches]

    assert dv01s([1, 2]) == pytest.approx(dv01s([1]), rel=1e-4)  # the pricer's own accuracy
