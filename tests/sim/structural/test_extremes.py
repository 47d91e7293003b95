"""The conditional engine far from ordinary parameters: against exact values, and against the direct engine."""

import numpy as np
import pytest
from scipy import stats

import sim
from sim.contracts.legs import ANNUITY, Legs
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.nodes import empty_rows
from sim.structural.sampler import Sampler
from tests.runs import RATE, build_run, factor, firms
from tests.sim.structural.exact import LEVEL, black_cox
from tests.sim.structural.legal_runs import REPLICATES, legal_run, paired_legs

ERRORS = stats.t.isf(LEVEL / 2, REPLICATES - 1)
# The manual's bound on the nodes' relative error, where diffusion drives early defaults.
NODES = 0.01
RISING = {"pool.beta": 0, "pool.jump_intensity": 0, "market.catastrophe.intensity": 2}


def rising(**changes):
    terms = {"contracts.index_maturities": [2], "contracts.tranches": [], "run.engine": "conditional"}
    return sim.load_run("cgy-series-10", overrides=RISING | terms | changes)


def test_firms_that_a_compensator_carries_far_up():
    """A separate brute-force simulator gives 7,838 ± 9bp. Held down by too low a grid, it was 8,079."""
    (quote,) = sim.price(rising(), paths=1).index
    assert quote.spread_bp == pytest.approx(7838, abs=ERRORS * np.hypot(9, quote.spread_bp_se))


def test_a_law_that_falls_many_nodes_in_a_step_keeps_its_top():
    run = build_run(firms(0.4595, volatility=0.002, payout=0.5), maturities=(1,), engine="conditional", paths=1)
    # The image term underflows against an overflow, and is the density over twice the drift in deviations.
    drift, deviation = RATE - 0.5 - 0.002**2 / 2, 0.002
    z = -(0.4595 + drift) / deviation
    exact = stats.norm.cdf(z) + stats.norm.pdf(z) * deviation / (0.4595 - drift)
    assert sim.price(run).index[0].expected_loss == pytest.approx(0.6 * exact, rel=NODES)


@pytest.mark.parametrize("maturity", [0.002, 0.1, 0.25])
def test_firms_that_diffuse_to_default_within_weeks(maturity):
    """Two deviations from the barrier. On the usual graded start the chance was up to 8% too high."""
    distance = 2 * 0.25 * maturity**0.5
    run = build_run(firms(distance, names=1), maturities=(maturity,), engine="conditional", paths=1)
    exact = black_cox(maturity, distance, RATE - 0.02 - 0.25**2 / 2, 0.25**2)
    assert sim.price(run).index[0].expected_loss == pytest.approx(0.6 * exact, rel=NODES)


def test_a_burst_of_defaults_between_two_premium_dates_is_timed():
    """The variance is spent within weeks, and the firms that it spares are safe."""
    market = {"variance": [factor(0.02, initial=2.0, kappa=100.0)]}
    run = build_run(firms(1.0, beta=5.0, volatility=0.7), market=market, maturities=(0.5,), engine="conditional")
    resolution = Sampler(run).engine.resolution
    ours, theirs = paired_legs(run, ("conditional", resolution), ("direct", resolution))[:, :, 0, ANNUITY]
    # The nodes' own error is negligible at 192 steps a year. A cubic between the dates was 1.3% out.
    assert ours.mean() == pytest.approx(theirs.mean(), abs=ERRORS * stats.sem(ours - theirs))


def test_firms_that_drift_and_market_sweep_over_the_nodes_go_to_the_direct_engine():
    """The conditional engine had half as many defaults again."""
    market = {"catastrophe": {"intensity": {"until": [1 / 6, 0.5], "rates": [0, 1.6]}}}
    swept = build_run(firms(0.018, names=20_000, beta=0.16, volatility=0.005), market=market, maturities=(0.5,))
    assert Sampler(sim.load_run(swept, overrides={"run.engine": "auto"})).engine.name == "direct"
    with pytest.raises(sim.InputError, match="tiny beside both its drift and the market's noise"):
        sim.price(sim.load_run(swept, overrides={"run.engine": "conditional"}))


def test_a_law_that_outgrows_its_rows_ends_the_run(monkeypatch):
    monkeypatch.setattr(Chains, "empty_rows", lambda _: empty_rows(60))
    with pytest.raises(sim.PricingError, match="rises further than the conditional engine's grid can reach"):
        Sampler(rising(**{"pool.beta": -1.0, "run.sampling": "random"}))(range(1))


def test_losses_and_chances_stay_in_range():
    """Here all is lost on every path, and the paths' weights add up to more than 1 on about half of the seeds."""
    doomed = firms(0.1, names=2, beta=0.5, payout=0.5, volatility=0.1)
    for seed in range(4):
        run = build_run(doomed, maturities=(2,), tranches=[(0, 0.1)], sampling="stratified", paths=1, seed=seed)
        result = sim.price(run)
        assert 0.59 < result.index[0].expected_loss <= 0.6 + 1e-15
        assert 0.99 < result.tranches[0].expected_loss <= 1
        law = result.loss_distribution
        for shares in (result.expected_losses.tranches, law.probability, law.exceedance):
            assert 0 <= shares.min() <= shares.max() <= 1


def assert_legs_agree(run, chains, label=None):
    """On the same market paths and steps, so that only the firms' own noise and the nodes' error are between them."""
    ours, theirs = paired_legs(run, ("conditional", chains.resolution), ("direct", chains.resolution))
    # Annuities are per year, so that all legs are shares of the notional.
    scale = np.ones(ours.shape[1:])
    scale[:, ANNUITY] = [row.maturity for row in run.contracts.rows]
    residuals, size = (ours - theirs) / scale, np.abs(theirs.mean(axis=0)) / scale
    error = residuals.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
    # An event that none of the direct engine's paths met may have this chance, and shows in no error.
    unseen = -np.log(LEVEL) / (REPLICATES * 256) * np.maximum(size, 1)
    worst = (np.abs(residuals.mean(axis=0)) / (np.maximum(ERRORS * error, unseen) + NODES * size)).max()
    assert worst <= 1, label


def assert_engines_agree(seeds, longest, most_work):
    tried = 0
    for seed in seeds:
        run = legal_run(seed, longest)
        if (chains := Chains(run, Legs(run.contracts, run.market.curve).times)).obstacle:
            continue
        steps_per_year, levels, width, _ = chains.resolution
        if (steps_per_year * run.contracts.horizon + levels * width) * (chains.usual_nodes.sum() + 150) <= most_work:
            assert_legs_agree(run, chains, seed)
            tried += 1
    assert tried >= len(seeds) / 4


def test_the_engines_agree_over_the_legal_range():
    assert_engines_agree(range(10), longest=2, most_work=8e4)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "longest"), [(100, 1), (200, 5), (300, 50)])
def test_the_engines_agree_over_the_legal_range_on_many_runs(first, longest):
    assert_engines_agree(range(first, first + 100), longest, most_work=2e5)
