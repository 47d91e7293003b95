"""Default by diffusion, against closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import sim
from tests.runs import RATE, build_run, factor, firms
from tests.sim.structural.exact import (
    ERRORS,
    LEVEL,
    assert_index_follows,
    assert_index_losses,
    assert_within_errors,
    black_cox,
)


def law(distance, variance):
    return partial(black_cox, distance=distance, drift=RATE - 0.02 - variance / 2, variance=variance)


@pytest.mark.parametrize("steps", [1, 52])
@pytest.mark.parametrize(
    ("beta", "volatility", "factors"),
    [
        pytest.param(0.0, 0.25, [factor(0.0)], id="no market"),
        pytest.param(1.2, 0.2, [factor(kappa=3.0, rho=-0.7)], id="both noises"),
        pytest.param(-1.2, 0.2, [factor()], id="negative beta"),
        pytest.param(1.5, 0.0, [factor(0.01, rho=-1.0), factor(0.03, kappa=100.0, rho=0.5)], id="two factors alone"),
    ],
)
def test_constant_variance_gives_black_cox_at_any_step(beta, volatility, factors, steps):
    group = firms(0.4, beta=beta, volatility=volatility)
    run = build_run(group, market={"variance": factors}, maturities=(0.37, 1, 3.1), steps_per_year=steps)
    assert_index_follows(sim.price(run), law(0.4, volatility**2 + beta**2 * sum(f["mean"] for f in factors)))


@pytest.mark.parametrize("steps", [1, 12])
def test_spread_of_a_firm_just_above_its_barrier(steps):
    # Most defaults come in the first weeks, so the annuity depends on their times within one step.
    run = build_run(firms(0.05), maturities=(0.1, 0.25, 1), steps_per_year=steps, paths=4096)
    assert_index_follows(sim.price(run), law(0.05, 0.25**2))


@pytest.mark.parametrize("distance", [1e-4, 0.02, 0.3])
def test_default_times_have_the_first_passage_law(distance):
    run = build_run(firms(distance, names=500), maturities=(1,), steps_per_year=1, paths=100, trace=100)
    times = np.concatenate([trace.default_time for trace in sim.price(run).traces])
    defaulted = law(distance, 0.25**2)
    assert stats.kstest(times, lambda t: defaulted(t) / defaulted(1)).pvalue > LEVEL


def test_a_firm_without_noise_defaults_when_its_drift_reaches_the_barrier():
    run = build_run(firms(0.33, volatility=0.0, payout=RATE + 0.25), maturities=(1.3, 1.4), paths=1, trace=1)
    result = sim.price(run)
    assert [quote.expected_loss for quote in result.index] == pytest.approx([0, 0.6], abs=1e-12)
    # A few dozen roundings in single precision.
    assert result.traces[0].default_time == pytest.approx(np.full(32, 0.33 / 0.25), rel=1e-5)


@pytest.mark.parametrize(
    "variance",
    [
        pytest.param(factor(0.04, initial=0.2, kappa=4.0, vol=0.6), id="fast, beyond the Feller condition"),
        pytest.param(factor(0.08, kappa=0.0, vol=0.3), id="no mean reversion"),
    ],
)
def test_uncorrelated_stochastic_variance_is_a_change_of_time(variance):
    """With no other drift, the firm is a Brownian motion with drift -1/2 on the clock of integrated variance."""
    initial, kappa, mean, vol = (variance[key] for key in ("initial", "kappa", "mean", "vol"))

    def transform(s, time):
        # The bond price of Cox, Ingersoll and Ross (1985).
        gamma = np.sqrt(kappa**2 + 2 * vol**2 * s)
        rise = -np.expm1(-gamma * time)
        below = 2 * gamma + (kappa - gamma) * rise
        log_a = 2 * kappa * mean / vol**2 * (np.log(2 * gamma / below) + (kappa - gamma) * time / 2)
        return np.exp(log_a - 2 * s * rise / below * initial)

    def loss(time):
        sines = integrate.quad(
            lambda u: u / (u * u + 0.25) * transform((u * u + 0.25) / 2, time), 0, np.inf, weight="sin", wvar=0.4
        )[0]
        return 0.6 * (1 - 2 / np.pi * np.exp(0.4 / 2) * sines)

    group = firms(0.4, names=1, beta=1.0, volatility=0.0, payout=RATE)
    run = build_run(group, market={"variance": [variance]}, maturities=(0.5, 2), steps_per_year=12, paths=131_072)
    assert_index_losses(sim.price(run), loss)


def test_spread_converges_in_the_step_where_variance_rises_as_the_market_falls():
    # A bridge that took the variance as constant is about 5% low here at 12 steps a year.
    market = {"variance": [factor(0.03, kappa=2.5, vol=0.6, rho=-0.75)]}
    group = firms(1.0, names=4, beta=1.9, volatility=0.15)

    def spread(steps):
        run = build_run(group, market=market, maturities=(1,), steps_per_year=steps, paths=400_000, seed=steps)
        (quote,) = sim.price(run).index
        return quote.spread_bp, quote.spread_bp_se

    fine, fine_error = spread(96)
    assert ERRORS * fine_error < 0.03 * fine, "too few paths to see a bias"
    for steps in (12, 24):
        coarse, error = spread(steps)
        assert_within_errors(coarse, fine, np.hypot(error, fine_error))
