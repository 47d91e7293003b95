"""Pools of different names: the vector recursion, and the stand-in with its correction."""

import numpy as np
import pytest

import sim
from sim.analytic.loss.mixture import exposure, scenario_curves
from sim.contracts.legs import PROTECTION
from sim.structural.conditional.pool_loss import build_pool, curves_of
from sim.structural.fingerprint import take_fingerprint
from sim.structural.sampler import Sampler
from tests.runs import build_run, factor, firms

LAYERS = [(0, 1), (0, 0.03), (0.03, 0.07), (0.15, 0.3), (0.3, 1), (0.65, 0.9)]
MARKET = {
    "variance": [factor(0.03, kappa=2.0, vol=0.3, rho=-0.6, jump_mean=0.03)],
    "jumps": {"intensity": 0.3, "mean": -0.3, "std": 0.1},
    "catastrophe": {"intensity": 0.01, "log_size": -1.0, "recovery": 0.2},
}


def different_names(count=24, **settings):
    rng = np.random.default_rng(3)
    pool = [
        firms(
            rng.uniform(0.8, 1.6),
            names=1,
            beta=rng.uniform(0.4, 1),
            volatility=rng.uniform(0.18, 0.3),
            jump_log_size=-1.5,
            jump_intensity=0.01 * rng.lognormal(),
            recovery=rng.choice([0.25, 0.4]),
            notional=rng.choice([1.0, 2.0]),
        )
        for _ in range(count)
    ]
    terms = {"market": MARKET, "maturities": (2,), "tranches": [(0, 0.05), (0.05, 0.2), (0.2, 1)]}
    return build_run(*pool, **terms, **{"engine": "auto", "sampling": "stratified", "controls": "all"} | settings)


@pytest.mark.parametrize("sizes", ["equal", "on a lattice", "off it"])
@pytest.mark.parametrize("struck", [0.0, 0.5], ids=["spared", "struck"])
def test_the_vector_recursion_agrees_with_the_one_in_double_precision(sizes, struck):
    rng, names = np.random.default_rng(1), np.array([1] * 40 + [7])
    notionals = {"equal": np.ones(41), "on a lattice": rng.integers(1, 4, 41), "off it": rng.uniform(1, 3, 41)}[sizes]
    recoveries = np.column_stack([np.full(41, 0.4) if sizes == "equal" else rng.choice([0.3, 0.5], 41), [0.2] * 41])
    terms = names, notionals / (names @ notionals), recoveries, LAYERS
    total = rng.uniform(0, 1, (41, 32)) ** np.geomspace(0.01, 200, 32)
    chances = np.stack([(1 - struck) * total, struck * total], axis=1).astype(np.float32)
    expected = scenario_curves(exposure(*terms), np.ascontiguousarray(np.moveaxis(chances, -1, 0), float))
    # Singles round to 6e-8 for each name. Off the lattice the two split sizes on different points, 1 / 4,000 apart.
    tolerance = 2e-4 if sizes == "off it" else 5e-6
    np.testing.assert_allclose(np.moveaxis(curves_of(build_pool(*terms), chances), -1, 0), expected, atol=tolerance)


@pytest.fixture(scope="module")
def sampler():
    return Sampler(different_names())


def protection(sampler, blocks, **options):
    design = sampler.design
    return sampler.sample(design.strata, design.batches(range(blocks)), 1, **options).values[..., PROTECTION]


def test_different_names_get_a_stand_in_of_a_few(sampler):
    assert sampler.engine.name == "conditional"
    assert 1 < len(sampler.engine.choices.representatives) <= 8


def test_the_correction_removes_the_error_of_any_stand_in(sampler):
    """On the same paths, against the exact pool on them all."""
    exact, spoilt = Sampler(sampler.run, sampler.layout), Sampler(sampler.run, sampler.layout)
    exact.engine.choices = exact.engine.choices._replace(exact=64)
    spoilt.engine._stand_in.coefficients[:] *= 0.7
    truth = protection(exact, 12)
    assert (np.abs(protection(spoilt, 1, pilot=True) / truth[0] - 1) > 0.1).all(), "it must be spoilt"
    sound, poor = (protection(each, 12) - truth for each in (sampler, spoilt))
    for errors in (sound, poor):
        assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0, ddof=1) / np.sqrt(12)).all()
    assert (sound.std(axis=0) < poor.std(axis=0) / 5).all(), "a poor stand-in costs only noise"


def test_prices_and_the_loss_distribution_agree_with_the_direct_engine():
    ours, theirs = sim.price(different_names()), sim.price(different_names(engine="direct", paths=200_000))
    for a, b in zip(ours.index + ours.tranches, theirs.index + theirs.tranches, strict=True):
        assert abs(a.spread_bp - b.spread_bp) < 4 * np.hypot(a.spread_bp_se, b.spread_bp_se)
    a, b = ours.loss_distribution, theirs.loss_distribution
    # The direct engine reaches rarer levels on too few paths for an error.
    seen = b.exceedance > 1e-3
    assert (np.abs(a.exceedance - b.exceedance) < 4.5 * np.hypot(a.exceedance_se, b.exceedance_se))[seen].all()


def test_a_block_has_the_same_sums_alone_or_among_others(sampler):
    together, apart = sampler(range(3)), sampler(range(1)) + sampler(range(1, 3))
    np.testing.assert_array_equal(together.limbs, apart.limbs)


def test_a_neighbouring_run_keeps_the_choices_and_moves_smoothly(sampler):
    def bumped(size):
        first, *rest = sampler.run.pool
        pool = (first.model_copy(update={"jump_intensity": first.jump_intensity + size}), *rest)
        neighbour = Sampler(sampler.run.model_copy(update={"pool": pool}), sampler.layout)
        assert neighbour.engine.choices == sampler.engine.choices
        return (protection(neighbour, 2) - protection(sampler, 2)).mean(axis=0) / size

    # A leg is nearly linear in one name's intensity: over two years it bends by 0.1% at the larger bump.
    assert bumped(1e-4)[:3] == pytest.approx(bumped(1e-3)[:3], rel=0.02)


def test_firms_that_need_short_steps_have_a_fingerprint():
    pool = firms(1.7, names=5, beta=0.1, volatility=0.002), firms(1.7, names=5, beta=0.7, volatility=0.2)
    run = build_run(*pool, market=MARKET, maturities=(1,), engine="conditional", sampling="stratified")
    assert take_fingerprint(Sampler(run)).layout.startswith("conditional")
