"""Ratchets and partly correlated industries, against routes that share no code with the simulator."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats

import sim
from tests.runs import RATE, build_run, factor, firms
from tests.sim.structural.exact import assert_index_follows, assert_index_losses, assert_within_errors, black_cox

pytestmark = pytest.mark.early

PAIR = [(0, 0.3), (0.3, 0.6)]  # wiped out by the first default of two, and by the second


def reflected_default(distance, cap, drift, variance, cells=400):
    """The chance by each time that a Brownian motion reflected at `cap` has touched zero, by finite differences.

    They are of second order, and at this spacing good to 1e-5.
    """
    spacing = cap / cells
    up, down = (variance / (2 * spacing**2) + sign * drift / (2 * spacing) for sign in (1, -1))
    generator = np.diag(np.full(cells - 1, up), 1) + np.diag(np.full(cells - 1, down), -1) - (up + down) * np.eye(cells)
    generator[-1, -2] += up
    rates, modes = linalg.eig(generator)
    nodes, sizes = spacing * np.arange(1, cells + 1), linalg.solve(modes, np.ones(cells))
    weights = np.array([np.interp(distance, nodes, mode) for mode in modes.T]) * sizes
    return lambda time: 1 - (weights @ np.exp(rates * time)).real


@pytest.mark.parametrize(
    ("distance", "ratchet", "beta", "maturities"),
    [(0.5, 0.1, 0.0, (1, 5)), (0.4, 0.0, 0.7, (0.5, 2)), (0.15, 0.02, 0.0, (0.25, 1))],
    ids=["usual", "from the start", "narrow"],
)
def test_a_ratchet_reflects_the_distance(distance, ratchet, beta, maturities):
    variance = 0.25**2 + beta**2 * 0.04
    defaulted = reflected_default(distance, distance + math.log1p(ratchet), RATE - 0.02 - variance / 2, variance)
    run = build_run(firms(distance, ratchet=ratchet, beta=beta), maturities=maturities, paths=32_768)
    assert_index_follows(sim.price(run), defaulted)


@pytest.mark.parametrize("own_jump", [-0.3, 0.3])
def test_a_ratchet_with_jumps_follows_the_assets_own_simulation(own_jump):
    """Assets and their running maximum, on fine steps. Broadie, Glasserman and Kou's shift stands for the bridge."""
    rng, count, steps, beta, own_rate = np.random.default_rng(1), 50_000, 300, 0.8, 1.0
    jumps, catastrophe = {"intensity": 1.0, "mean": 0.05, "std": 0.15}, {"intensity": 0.2, "log_size": -0.3}
    variance = 0.25**2 + beta**2 * 0.04
    drift = RATE - 0.02 - variance / 2 - own_rate * math.expm1(own_jump) - 0.2 * math.expm1(-0.3)
    drift -= beta * math.expm1(0.05 + 0.15**2 / 2)
    deviation = math.sqrt(variance / steps)
    assets, peak, alive = np.zeros(count), np.zeros(count), np.ones(count, bool)
    for _ in range(steps):
        assets += drift / steps + deviation * rng.standard_normal(count)
        for rate, size in ((1.0, None), (0.2, -0.3), (own_rate, own_jump)):
            hit = rng.integers(count, size=rng.poisson(count * rate / steps))
            np.add.at(assets, hit, size or np.log1p(beta * np.expm1(rng.normal(0.05, 0.15, len(hit)))))
        peak = np.maximum(peak, assets + 0.5826 * deviation)
        alive &= assets - 0.5826 * deviation > -0.5 + np.maximum(peak - math.log(1.1), 0)

    pool = firms(0.5, beta=beta, ratchet=0.1, jump_intensity=own_rate, jump_log_size=own_jump)
    market = {"variance": [factor()], "jumps": jumps, "catastrophe": catastrophe | {"recovery": 0.4}}
    (index,) = sim.price(build_run(pool, market=market, maturities=(1,))).index
    error = math.hypot(index.expected_loss_se / 0.6, stats.sem(alive))
    assert_within_errors(index.expected_loss / 0.6, 1 - alive.mean(), error)


def assert_pair(result, alone, neither):
    """From the chances that one firm survives, and that both do."""
    found, error = np.array([(quote.expected_loss, quote.expected_loss_se) for quote in result.tranches]).T
    assert_within_errors(found, [1 - neither, 1 - 2 * alone + neither], error)


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_shared_jumps_are_marshall_and_olkins_common_shock(correlation):
    keys = {"volatility": 0.0, "jump_log_size": -10, "jump_intensity": {"until": [0.6, 2], "rates": [0.5, 0.2]}}
    pair = firms(names=2, industry_size=2, industry_correlation=correlation, **keys)
    exposure = 0.6 * 0.5 + 1.4 * 0.2
    result = sim.price(build_run(pair, maturities=(2,), tranches=PAIR, paths=65_536))
    assert_pair(result, math.exp(-exposure), math.exp(-(2 - correlation) * exposure))


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_shared_noise_is_the_first_passage_from_a_wedge(correlation):
    """The Bessel series for two driftless Brownian motions that start equally far from their barriers."""
    distance, variance = 0.4, 0.25**2 * 2
    wedge = math.acos(-correlation)
    radius = distance / math.sin(wedge / 2) / math.sqrt(variance)
    n, x = np.arange(1, 60, 2), radius**2 / 4
    bessels = special.ive((n * math.pi / wedge + 1) / 2, x) + special.ive((n * math.pi / wedge - 1) / 2, x)
    neither = 2 * radius / math.sqrt(2 * math.pi) * (np.sin(n * math.pi / 2) / n) @ bessels
    pair = firms(distance, names=2, industry_size=2, industry_correlation=correlation, payout=RATE - 0.25**2 / 2)
    result = sim.price(build_run(pair, maturities=(2,), tranches=PAIR, paths=131_072))
    assert_pair(result, 1 - black_cox(2, distance, 0, 0.25**2), neither)


def test_an_industry_changes_no_firms_own_law():
    keys = {"jump_log_size": -10, "jump_intensity": 0.1, "industry_size": 5, "industry_correlation": 0.5}
    drift = RATE - 0.02 - 0.25**2 / 2 - 0.1 * math.expm1(-10)
    result = sim.price(build_run(firms(0.3, **keys)))
    assert_index_losses(result, lambda t: 0.6 * (1 - math.exp(-0.1 * t) * (1 - black_cox(t, 0.3, drift, 0.25**2))))
