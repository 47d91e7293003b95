"""What the time step leaves: the shared dip, the estimate beside each quote, and the step that a precision gets."""

import logging

import numpy as np
import pytest

import sim
from sim.montecarlo.workers import Threads
from sim.pricing import price_in
from sim.session import Session
from tests.runs import RATE, build_run, factor, firms
from tests.sim.structural import exact

BEST = {"sampling": "stratified", "controls": "all"}


def in_step(steps_per_year=None, **settings):
    """Firms that mostly follow the market."""
    market = {"variance": [factor(0.05, kappa=2.0, vol=0.6, rho=-0.8)]}
    terms = {"market": market, "maturities": (1,), "tranches": [(0, 0.1, 500), (0.4, 1)]}
    pool = firms(0.7, names=20, beta=1.5, volatility=0.15)
    return build_run(pool, **terms, **BEST | {"engine": "conditional", "steps_per_year": steps_per_year} | settings)


def test_firms_with_no_noise_of_their_own_default_together_at_any_step():
    """They are one firm, so every tranche is lost with Black and Cox's chance. Bridges of their own would part them."""
    run = build_run(
        firms(0.3, beta=1.0, volatility=0.0),
        maturities=(1,),
        tranches=[(0, 0.02), (0.58, 0.6)],
        steps_per_year=4,
        paths=100_000,
    )
    first, last = sim.price(run).tranches
    chance = exact.black_cox(1.0, 0.3, RATE - 0.02 - 0.02, 0.04)
    assert abs(last.expected_loss - chance) < 4 * last.expected_loss_se
    # The firms' own part of the depth is held at a thousandth.
    assert first.expected_loss == pytest.approx(last.expected_loss, rel=5e-3)


@pytest.mark.parametrize("maturity", [0.25, 0.5, 1])
@pytest.mark.parametrize("deviations", [1, 2])
def test_short_maturities_have_black_and_coxs_chance(maturity, deviations):
    variance = 0.25**2 + 0.4**2 * 0.04
    distance = deviations * np.sqrt(variance * maturity)
    run = build_run(firms(distance, beta=0.4), maturities=(maturity,), engine="conditional", **BEST)
    (quote,) = sim.price(run).index
    chance = exact.black_cox(maturity, distance, RATE - 0.02 - variance / 2, variance)
    # The manual promises about 0.1% where diffusion alone defaults the firms.
    assert abs(quote.expected_loss / 0.6 - chance) < 1e-3 * chance + 3 * quote.expected_loss_se / 0.6


@pytest.mark.parametrize("engine", ["conditional", "direct"])
def test_the_estimate_is_of_the_size_of_a_large_bias_and_falls_with_the_step(engine):
    coarse, fine = (sim.price(in_step(steps, engine=engine, paths=200_000)) for steps in (4, 32))
    for a, b in zip(coarse.index + coarse.tranches, fine.index + fine.tranches, strict=True):
        assert abs(a.spread_bp - b.spread_bp) < a.spread_bp_bias + 3 * np.hypot(a.spread_bp_se, b.spread_bp_se)
        assert 0 < b.spread_bp_bias < a.spread_bp_bias < 0.1 * a.spread_bp
    assert coarse.tranches[0].upfront_pct_bias > fine.tranches[0].upfront_pct_bias > 0
    assert coarse.tranches[1].upfront_pct_bias is None


def test_an_exact_bridge_has_no_bias_and_a_ratchet_has_a_bound():
    assert sim.price(build_run(paths=1024)).index[0].spread_bp_bias == 0
    (quote, _) = sim.price(build_run(firms(beta=0.5, ratchet=0.3), paths=1024)).index
    assert quote.spread_bp_bias == pytest.approx(0.003 * quote.spread_bp, rel=0.2)


def test_a_precision_refines_the_step_and_a_stopped_run_keeps_it(caplog):
    caplog.set_level(logging.INFO, "tranchesim")
    usual = sim.price(in_step())
    worst = max(quote.spread_bp_bias / quote.spread_bp for quote in usual.index + usual.tranches)
    run = in_step(precision=worst / 1.4, paths=70_000)
    stopped = price_in(Session(Threads(1), may_go_on=lambda snapshot: False), run)
    assert stopped.method["steps_per_year"] > usual.method["steps_per_year"]
    assert "to bring the time step's bias towards the precision" in caplog.text
    resumed, whole = price_in(Session(Threads(1), stopped), run), sim.price(run)
    assert resumed.tranches == whole.tranches
    assert max(quote.spread_bp_bias / quote.spread_bp for quote in whole.index + whole.tranches) < worst / 1.4


def test_a_step_that_the_user_set_is_kept_and_its_bias_is_told(caplog):
    result = sim.price(in_step(4, precision=1e-3, paths=70_000))
    assert result.method["steps_per_year"] == 4
    assert "finer than the bias of the time step" in caplog.text
