"""Firms' own jumps, the market's jumps and the catastrophe."""

import math

import numpy as np
import pytest
from scipy import integrate, interpolate, linalg, special, stats

import sim
from tests.runs import RATE, build_run, firms
from tests.sim.structural.exact import assert_index_follows, assert_index_losses, black_cox

# The last rate goes on beyond its date.
STEPS = {"until": [0.3, 1.1, 2], "rates": [0.4, 0.0, 0.15]}


def stepped_hazard(time):
    return 0.4 * min(time, 0.3) + 0.15 * max(time - 1.1, 0)


def by_differences(distance, drift, variance, intensity, size):
    """The chance of default by each time up to 2, from the backward equation with jumps of one size.

    Central differences on two grids, extrapolated, are good to 1e-5: far inside the standard errors.
    """

    def solve(width):
        nodes = round(3 / width)
        up, down = (variance / width**2 + sign * drift / width for sign in (1, -1))
        generator = (up * np.eye(nodes, k=1) + down * np.eye(nodes, k=-1)) / 2
        generator += intensity * np.eye(nodes, k=round(size / width))
        lost = up / 2 + down / 2 + intensity - generator.sum(axis=1)
        generator[nodes // 2 :, -1] += lost[nodes // 2 :]  # what leaves at the top stays alive
        step = linalg.expm((generator - (up / 2 + down / 2 + intensity) * np.eye(nodes)) / 100)
        alive, defaulted = np.ones(nodes), []
        for _ in range(201):
            defaulted.append(1 - alive[round(distance / width) - 1])
            alive = step @ alive
        return np.array(defaulted)

    return interpolate.CubicSpline(np.linspace(0, 2, 201), (4 * solve(0.01) - solve(0.02)) / 3)


@pytest.mark.parametrize("steps", [1, 24])
def test_fatal_jumps_compete_with_diffusion_and_lift_the_drift(steps):
    run = build_run(firms(0.2, jump_intensity=0.3, jump_log_size=-20.0), maturities=(0.1, 0.5, 3), steps_per_year=steps)
    drift = RATE - 0.02 - 0.25**2 / 2 + 0.3
    assert_index_follows(sim.price(run), lambda t: 1 - np.exp(-0.3 * t) * (1 - black_cox(t, 0.2, drift, 0.25**2)))


def test_own_jumps_follow_a_step_intensity():
    run = build_run(firms(8.0, jump_intensity=STEPS, jump_log_size=-20.0), maturities=(0.2, 1, 1.2, 3))
    assert_index_follows(sim.price(run), lambda t: -np.expm1(-stepped_hazard(t)))


@pytest.mark.parametrize("kind", ["own", "market", "catastrophe"])
def test_with_many_jumps_in_a_step_default_comes_at_the_eighth(kind):
    # The payout cancels the compensator, so the firm stands still between jumps.
    group = firms(7.5 * 0.04, volatility=0.0, payout=RATE - 10 * math.expm1(-0.04))
    market = {"variance": [{"initial": 0.0, "kappa": 0.0, "mean": 0.0, "vol": 0.0, "rho": 0.0}]}
    if kind == "own":
        group |= {"jump_intensity": 10.0, "jump_log_size": -0.04}
    elif kind == "market":
        group["beta"], market["jumps"] = 1.0, {"intensity": 10.0, "mean": -0.04, "std": 0.0}
    else:
        market["catastrophe"] = {"intensity": 10.0, "log_size": -0.04, "recovery": 0.4}
    run = build_run(group, market=market, maturities=(0.5, 1), steps_per_year=1, paths=8192)
    assert_index_follows(sim.price(run), stats.gamma(8, scale=0.1).cdf)


@pytest.mark.parametrize(("intensity", "size"), [(0.8, -0.3), (8.0, -0.1), (3.0, 0.2)])
def test_a_firm_that_survives_its_jump_can_cross_later_in_the_step(intensity, size):
    group = firms(0.4, jump_intensity=intensity, jump_log_size=size)
    run = build_run(group, maturities=(0.25, 0.5, 2), steps_per_year=1, paths=8192)
    drift = RATE - 0.02 - 0.25**2 / 2 - intensity * math.expm1(size)
    assert_index_follows(sim.price(run), by_differences(0.4, drift, 0.25**2, intensity, size))


@pytest.mark.parametrize("beta", [0.6, 1.8, -1.0])
def test_a_market_jump_moves_a_firm_by_its_beta(beta):
    move = math.expm1(-0.3)
    market = {"jumps": {"intensity": 1.5, "mean": math.log1p(move / beta), "std": 0.0}}
    run = build_run(firms(0.4, names=4, beta=beta), market=market, maturities=(0.5, 2), steps_per_year=1, paths=65_536)
    variance = 0.25**2 + beta**2 * 0.04
    drift = RATE - 0.02 - variance / 2 - 1.5 * move
    assert_index_follows(sim.price(run), by_differences(0.4, drift, variance, 1.5, -0.3))


@pytest.mark.parametrize(("beta", "mean"), [(2.0, -0.6), (-2.0, 0.3)])
def test_a_jump_that_takes_all_the_assets_defaults_the_remotest_firm_once(beta, mean):
    market = {"jumps": {"intensity": 0.7, "mean": mean, "std": 0.3}}
    run = build_run(firms(40.0, names=3, beta=beta), market=market, paths=32_768)
    fatal = special.ndtr(np.sign(beta) * (math.log(1 - 1 / beta) - mean) / 0.3)
    assert_index_follows(sim.price(run), lambda t: -np.expm1(-0.7 * fatal * t))


def test_a_catastrophe_has_its_own_recovery_and_a_step_intensity():
    market = {"catastrophe": {"intensity": STEPS, "log_size": -20.0, "recovery": 0.1}}
    run = build_run(firms(8.0, jump_intensity=0.2, jump_log_size=-20.0), market=market, maturities=(0.2, 1, 1.2, 3))

    def loss(time):
        own = integrate.quad(lambda t: 0.2 * np.exp(-0.2 * t - stepped_hazard(t)), 0, time)[0]
        return 0.6 * own + 0.9 * (-np.expm1(-0.2 * time - stepped_hazard(time)) - own)

    assert_index_losses(sim.price(run), loss)


def test_a_firm_that_survives_a_catastrophe_keeps_its_ordinary_recovery():
    # The fall leaves the firm above its barrier, and only then can its drift take it there by the maturity.
    market = {"catastrophe": {"intensity": 0.001, "log_size": -2.0, "recovery": 0.0}}
    run = build_run(firms(2.5, volatility=0.0, payout=0.44), market=market, maturities=(1.3,), paths=65_536)
    distribution = sim.price(run).loss_distribution
    (probability,) = distribution.probability
    ordinary, catastrophic = probability[np.isclose(distribution.loss, 0.6)].item(), probability[-1]
    # A catastrophe is fatal at once only after 1.25 years: one in 26.
    assert ordinary > 5 * catastrophic
    assert ordinary + catastrophic == pytest.approx(1 - probability[0], abs=1e-12)
