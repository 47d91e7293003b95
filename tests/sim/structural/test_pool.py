"""The joint law of a pool's defaults, and its tranches."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import sim
from tests.runs import RATE, build_run, case_run, firms
from tests.sim.structural.exact import assert_within_errors, black_cox

TRANCHES = ((0.0, 0.03), (0.03, 0.07), (0.05, 0.1), (0.0, 1.0))


def loss_law(pool, time, units):
    """Independent groups, in which a default loses a whole number of units: a convolution of binomials."""
    law = np.ones(1)
    for group, unit in zip(pool, units, strict=True):
        variance, distance = group["volatility"] ** 2, -np.log(group["leverage"] * group["barrier_fraction"])
        chance = black_cox(time, distance, RATE - group["payout"] - variance / 2, variance)
        spaced = np.zeros(unit * group["names"] + 1)
        spaced[::unit] = stats.binom.pmf(np.arange(group["names"] + 1), group["names"], chance)
        law = np.convolve(law, spaced)
    return law


@pytest.mark.parametrize(
    ("pool", "units"),
    [
        *(pytest.param([firms(0.6, names=n)], [1], id=f"{n} names") for n in (1, 125, 129, 300)),
        pytest.param(
            [
                firms(0.7, names=101),
                firms(0.4, names=7, notional=3.0, recovery=0.2),
                firms(0.5, names=50, recovery=0.8),
            ],
            [3, 12, 1],
            id="unequal groups",
        ),
    ],
)
def test_independent_firms_have_a_binomial_loss(pool, units):
    result = sim.price(build_run(*pool, maturities=(1.6, 2), tranches=TRANCHES))
    unit = 0.6 / units[0] / sum(group["names"] * group.get("notional", 1) for group in pool)
    distribution = result.loss_distribution
    for date, maturity in enumerate((1.6, 2)):
        law = loss_law(pool, maturity, units)
        loss = unit * np.arange(len(law))
        for attach, detach in TRANCHES:
            layer = np.clip((loss - attach) / (detach - attach), 0, 1)
            if law @ (layer > 0) > 0.01 and law @ (layer < 1) > 0.01:  # or the mean is far from normal
                error = np.sqrt((law @ layer**2 - (law @ layer) ** 2) / result.paths)
                assert_within_errors(result.tranche_quote(maturity, attach, detach).expected_loss, law @ layer, error)
        above = np.array([law[loss > level + 1e-9].sum() for level in distribution.loss])
        # The bound of Dvoretzky, Kiefer and Wolfowitz, which a right law breaks once in 16,000.
        assert distribution.exceedance[date] == pytest.approx(above, abs=np.sqrt(np.log(32_000) / 2 / result.paths))
        assert 1 - np.cumsum(distribution.probability[date]) == pytest.approx(distribution.exceedance[date], abs=1e-12)


@pytest.mark.parametrize("legs", ["continuous", "mid-period", "period-end"])
def test_tranches_that_tile_the_pool_add_up_to_it(legs):
    points = np.array([0, 0.03, 0.07, 0.3, 0.65, 0.9, 1])
    tranches = [{"attach": a, "detach": d} for a, d in [*pairwise(points), (0, 1)]]
    contracts = {"index_maturities": [4.6], "tranche_maturities": [4.6], "tranches": tranches, "legs": legs}
    result = sim.price(case_run("steep", {"contracts": contracts}, paths=2048))
    *parts, whole = result.tranches
    for figure in ("protection", "annuity", "expected_loss"):
        total = np.diff(points) @ [getattr(part, figure) for part in parts]
        # Path by path, so only rounding is left.
        assert total == pytest.approx(getattr(whole, figure), rel=1e-10)
    assert whole.expected_loss == result.index[0].expected_loss
    assert (whole.protection == result.index[0].protection) == (legs != "period-end")


def test_recoveries_write_the_structure_down_from_the_top():
    # Half of the pool defaults at 0.6 years for certain: 20% is lost and 30% recovered.
    doomed = firms(0.15, volatility=0.0, payout=RATE + 0.25, recovery=0.6)
    left = {(0.0, 0.1): 0, (0.1, 0.3): 0.5, (0.3, 0.6): 1, (0.6, 0.8): 0.5, (0.8, 1.0): 0, (0.1, 0.9): 0.625}
    result = sim.price(build_run(doomed, firms(30.0), maturities=(1,), tranches=list(left), paths=1))
    discounts = np.exp(-RATE * np.array([0.25, 0.5, 0.75, 1]))
    before, after = discounts @ [0.25, 0.25, 0.1, 0], discounts @ [0, 0, 0.15, 0.25]
    # The default's time has single precision.
    assert [q.annuity for q in result.tranches] == pytest.approx([before + x * after for x in left.values()], abs=1e-5)
    assert [q.expected_loss for q in result.tranches] == pytest.approx([1, 0.5, 0, 0, 0, 0.125], abs=1e-12)
