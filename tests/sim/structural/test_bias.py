"""The measurement of the step's bias."""

import numpy as np
import pytest
from scipy import stats

import sim
from sim.montecarlo.workers import Threads
from sim.session import Session
from sim.structural.repricing.step_bias import REFINEMENT, measure_bias
from tests.runs import build_run, firms
from tests.sim.structural.exact import LEVEL

# Errors rest on 16 replicates in two folds.
FEW_ERRORS = stats.t.isf(LEVEL / 2, 14)


def measure(run, threads=1):
    return measure_bias(run, Session(Threads(threads)))


def test_without_sampling_error_the_bias_is_the_change_extrapolated():
    """With no beta every path gives the conditional engine the same loss. This firm needs no graded start."""

    def run(steps):
        return build_run(firms(0.6), maturities=(1, 2), engine="conditional", steps_per_year=steps, paths=1)

    report, coarse, fine = measure(run(12)), sim.price(run(12)), sim.price(run(12 * REFINEMENT))
    assert (report.engine, report.steps_per_year) == ("conditional", 12)
    for found, a, b in zip(report.index, coarse.index, fine.index, strict=True):
        assert found.spread_bp == pytest.approx(a.spread_bp)
        assert found.upfront_bias_pct is None
        # The spread is linearised about the coarse run's annuity.
        change = (a.spread_bp - b.spread_bp) * b.annuity / a.annuity
        assert found.spread_bias_bp == pytest.approx(change * REFINEMENT / (REFINEMENT - 1))


def dominated(**settings):
    """With a ratchet, even one out of reach, bridges share no dip. Long steps then understate joint defaults."""
    group = firms(1.15, names=48, beta=1.5, volatility=0.02, ratchet=100)
    terms = {"maturities": (3,), "tranches": [(0, 0.02, 500)], "sampling": "stratified", "controls": "all"}
    return build_run(group, **terms | {"steps_per_year": 4} | settings)


def test_a_large_bias_matches_that_between_independent_runs():
    report = measure(dominated())
    coarse, fine = sim.price(dominated(seed=2)), sim.price(dominated(seed=3, steps_per_year=4 * REFINEMENT))
    scale = REFINEMENT / (REFINEMENT - 1)
    found, a, b = report.tranches[0], coarse.tranches[0], fine.tranches[0]
    for bias, key in (("upfront_bias_pct", "upfront_pct"), ("spread_bias_bp", "spread_bp")):
        expected = scale * (getattr(a, key) - getattr(b, key))
        error = np.linalg.norm([getattr(found, f"{bias}_se"), *(scale * getattr(q, f"{key}_se") for q in (a, b))])
        assert abs(expected) > FEW_ERRORS * error, "there must be a bias to find"
        assert getattr(found, bias) == pytest.approx(expected, abs=FEW_ERRORS * error)


@pytest.mark.parametrize("controls", ["none", "all"])
def test_no_bias_is_found_where_the_bridge_is_exact(controls):
    """At a constant variance the direct engine gives each firm its exact law, and so the index."""
    (found,) = measure(dominated(sampling="random", controls=controls)).index
    assert 0 < abs(found.spread_bias_bp) <= FEW_ERRORS * found.spread_bias_bp_se


def test_threads_change_no_bit():
    run = dominated(sampling="random", paths=5 * 1024)
    assert measure(run, threads=3) == measure(run)


def test_a_graded_start_is_refined_too():
    """Every step before this maturity is graded. Were they left as they are, the two runs would be one."""
    run = build_run(firms(0.4, beta=1.5, volatility=0.1), maturities=(1,), steps_per_year=4)
    assert measure_bias(run, Session(Threads(1))).index[0].spread_bias_bp_se > 0
