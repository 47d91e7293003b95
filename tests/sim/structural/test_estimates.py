"""Whole runs: the reference cases, reproducibility, and the honesty of errors."""

import json

import numpy as np
import pytest
from scipy import stats

import sim
from tests.runs import CASES, build_run, case_run, firms
from tests.sim.structural.exact import ERRORS, LEVEL


@pytest.mark.parametrize("name", ["calm", "crisis", "steep", "two-sectors"])
def test_reference_cases(name):
    """The values come from a separate brute-force simulator, with millions of paths."""
    reference = json.loads((CASES / f"{name}.json").read_text())
    result = sim.price(case_run(name, paths=65_536)).to_dict()
    for ours, theirs in zip(*(prices["index"] + prices["tranches"] for prices in (result, reference)), strict=True):
        assert (ours["maturity"], ours.get("attach")) == (theirs["maturity"], theirs.get("attach"))
        for key in theirs.keys() & {"spread_bp", "upfront_pct"}:
            # The reference's error, scaled to our paths: an inflated error of ours must not buy a pass.
            error = theirs[f"{key}_se"] * np.sqrt(1 + reference["paths"] / result["paths"])
            assert ours[key] == pytest.approx(theirs[key], abs=ERRORS * error), theirs


def test_threads_change_no_bit_and_the_seed_does():
    run = case_run("crisis", paths=7 * 1024)
    one = sim.price(run)
    for threads in (2, 3, 16):
        other = sim.price(run, threads=threads)
        assert other.to_dict() == one.to_dict()
        assert np.array_equal(other.expected_losses.tranches_se, one.expected_losses.tranches_se)
        assert np.array_equal(other.loss_distribution.probability, one.loss_distribution.probability)
    assert sim.price(run, seed=2).index != one.index


def test_reported_errors_match_the_scatter_over_seeds():
    group = firms(0.4, names=16, beta=1.0, jump_intensity=0.05)
    run = build_run(group, maturities=(2,), tranches=[(0, 0.15, 500), (0.15, 0.4, 100)], steps_per_year=4, paths=1024)
    seeds = 200
    quotes = [sim.price(run, seed=seed).tranches for seed in range(seeds)]
    # The ratio of variances has the F law: each reported one rests on at least 15 degrees of freedom.
    low, high = stats.f.interval(1 - LEVEL, seeds - 1, 15 * seeds)
    for key in ("spread_bp", "upfront_pct", "protection", "annuity", "expected_loss"):
        values, errors = (np.array([[getattr(q, name) for q in row] for row in quotes]) for name in (key, f"{key}_se"))
        ratio = values.var(axis=0, ddof=1) / (errors**2).mean(axis=0)
        assert np.all((low < ratio) & (ratio < high)), (key, ratio)


def test_a_tranche_that_is_seldom_or_never_reached_says_so():
    # Each default loses 20%. The second comes on about ten paths, and the third firm is too remote.
    rare = firms(10.0, names=1, jump_intensity=0.0025, jump_log_size=-20.0)
    common = firms(0.2, names=1)
    tranches = [(0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 1)]
    result = sim.price(build_run(common, rare, firms(30.0, names=1), maturities=(1,), tranches=tranches, paths=8192))
    often, seldom, never, impossible = result.tranches
    assert often.note == ""
    assert seldom.note.startswith("Few paths reached it")
    assert never.note.startswith("No path reached it")
    assert never.spread_bp == 0 < never.spread_bp_se
    assert impossible.note.startswith("No loss can reach it: the pool loses 60% at most")
    assert impossible.spread_bp == 0 == impossible.spread_bp_se
