"""The pool, by dynamic conditioning."""

from itertools import islice, product

import numpy as np
import pytest
from scipy import stats

import sim
from sim.analytic.lattice import trees
from sim.analytic.lattice.names import place
from sim.analytic.lattice.shared import TICKS, lattice_of
from tests.sim.analytic.lattice.lattice_runs import NO_SHARED_JUMPS, lattice_run

UNLIKE = [
    {"names": 30, "recovery": 0.4, "hazard": 0.01, "sector": "banks"},
    {"names": 7, "recovery": 0.23, "hazard": 0.05, "notional": 1.7, "sector": "banks", "outlook": "negative"},
    {"names": 40, "recovery": 0.55, "hazard": {"until": [3, 5], "rates": [0.02, 0.04]}, "regime": "high"},
]


def _counts(run):
    """The law of the number of defaults at the last maturity, in a pool of equal names."""
    law = sim.price(run).loss_distribution
    return np.bincount(np.round(law.loss * run.names / 0.6).astype(int), law.probability[-1], run.names + 1)


@pytest.mark.parametrize("correlation", [0, 0.4, 1])
def test_the_nodes_add_up_to_each_names_own_law(correlation):
    lattice, steps = lattice_of(lattice_run().market), 12
    down, up = lattice.branches
    assert min(down.min(), up.min()) >= 0
    assert np.abs([down.sum(axis=1) - 1, up.sum(axis=1) - 1]).max() < 1e-12
    laws = [np.eye(len(down))[12]]  # (26): at each node, with the node's chance
    for _ in range(steps):
        laws = [(a @ down + b @ up) / 2 for a, b in zip([*laws, 0 * laws[0]], [0 * laws[0], *laws], strict=True)]
    link = next(islice(trees.linked_nodes(correlation), steps - 1, None))
    given_sector = link @ (np.array(laws) / trees.node_chances(steps)[:, None])
    whole = lattice.propagator.moments(np.eye(len(down))[12], steps / 4)[0]
    assert trees.node_chances(steps) @ given_sector == pytest.approx(whole, abs=1e-12)
    by_sector_node = lattice.conditional_defaults(steps)[steps] @ link.T
    assert by_sector_node @ trees.node_chances(steps) == pytest.approx(
        1 - lattice.survival(TICKS * steps)[:, -1], abs=1e-12
    )


def test_a_small_pool_is_a_sum_over_every_path_of_every_tree():
    """Two sectors of two names, for three steps, straight from (24)-(33)."""
    keys = {
        "market.sector_count": 2,
        "pool.names": 4,
        "pool.hazard": 0.9,
        "pool.initial_level": 0.2,
        "contracts": {"index_maturities": [0.75]},
    }
    run = lattice_run(market__correlation=0.7, market__sector_correlation=0.9, **NO_SHARED_JUMPS, **keys)
    name, moves = place(run.market, run.pool[0], "1", 1.0), lattice_of(run.market).branches
    paths = list(product((0, 1), repeat=3))
    defaults = np.array([name.chances @ (moves[a] @ moves[b] @ moves[c])[name.states, 0] for a, b, c in paths])
    defaults = 1 - (1 - defaults) * np.exp(-0.9 * 0.75) / (1 - defaults.mean())  # its own jumps make up the rest

    def given(correlation):
        """[node of the upper tree, path of the lower]"""
        joint = np.array(
            [[np.prod(np.where(np.equal(a, b), 1 + correlation, 1 - correlation) / 4) for b in paths] for a in paths]
        )
        by_node = np.eye(4)[np.sum(paths, axis=1)].T @ joint
        return by_node / by_node.sum(axis=1, keepdims=True)

    sector = stats.binom.pmf(np.arange(3), 2, (given(0.9) @ defaults)[:, None])[np.sum(paths, axis=1)]
    exact = stats.binom.pmf(np.arange(4), 3, 0.5) @ [np.convolve(law, law) for law in given(0.7) @ sector]
    assert exact[4] > 1e-4
    assert _counts(run) == pytest.approx(exact, abs=1e-13)


def test_with_no_links_the_defaults_are_independent():
    run = lattice_run(market__sector_correlation=0, pool__hazard=0.03, **NO_SHARED_JUMPS)
    assert _counts(run) == pytest.approx(stats.binom.pmf(np.arange(126), 125, -np.expm1(-0.15)), abs=1e-11)


def test_with_no_links_unlike_names_price_as_in_the_copula():
    contracts = {"contracts.legs": "period-end", "contracts.index_maturities": []}
    run = lattice_run(market__sector_correlation=0, pool=UNLIKE, **NO_SHARED_JUMPS, **contracts)
    pool = [
        {key: group[key] for key in ("names", "recovery", "hazard", "notional") if key in group} for group in UNLIKE
    ]
    copula = run.to_dict() | {"model": "copula", "market": {"rate": 0.045, "correlation": 0}, "pool": pool}
    ours, theirs = (sim.price(each).tranches for each in (run, sim.load_run(copula)))
    # The sizes have no common unit, and the two round them at different stages.
    assert np.array([(q.protection, q.annuity) for q in ours]) == pytest.approx(
        np.array([(q.protection, q.annuity) for q in theirs]), abs=1e-5
    )


@pytest.mark.parametrize("pool", [{}, {"pool": UNLIKE}])
def test_links_move_losses_up_the_tranches_and_leave_the_pools(pool):
    results = [
        sim.price(lattice_run(market__correlation=rho, market__sector_correlation=rho, **pool))
        for rho in (0, 0.3, 0.6, 1)
    ]
    assert np.ptp([result.index[-1].expected_loss for result in results]) < 1e-12
    assert np.all(np.diff([result.tranches[0].expected_loss for result in results]) < 0)
    for result in results:
        assert np.diff(result.expected_losses.tranches, axis=-1).min() > -1e-12


@pytest.mark.parametrize(
    "run",
    [
        sim.load_run("albanese-vidler-ig"),
        sim.load_run("albanese-vidler-hy"),
        lattice_run(pool=UNLIKE, contracts__valuation_date="2009-05-21", contracts__legs="continuous"),
    ],
    ids=["ig", "hy", "dated"],
)
def test_tranche_losses_add_up_to_the_pools(run):
    result = sim.price(run)
    for leg in "expected_loss", "protection":
        total = sum((quote.detach - quote.attach) * getattr(quote, leg) for quote in result.tranches)
        assert total == pytest.approx(getattr(result.index[-1], leg), rel=1e-8)


def test_a_shared_jump_defaults_its_whole_sector_or_the_pool():
    sector, market = 0.02 * 5, 0.003 * 5
    safe = {"recovery": 0.4, "initial_level": 3.3}
    pool = [
        safe | {"names": 10, "sector": "banks", "hazard": 0.023},
        safe | {"names": 15, "sector": "mines", "hazard": 0.003},
    ]
    keys = {"market.sectors": [{"name": "banks", "jump_intensity": 0.02}], "market.jump_intensity": 0.003}
    counts = _counts(
        lattice_run({"levels": 30, "volatilities": [0.01], "jump_frequency": 0}, pool=pool, **NO_SHARED_JUMPS | keys)
    )
    assert counts[[0, 10, 25]] == pytest.approx(
        [np.exp(-sector - market), -np.expm1(-sector) * np.exp(-market), -np.expm1(-market)]
    )


def test_names_that_are_safer_than_a_shared_jump_escape_it():
    keys = {
        "market.jump_intensity": 0.05,
        "market.sector_jump_intensity": 0,
        "pool.hazard": 0.01,
        "pool.initial_level": 3.3,
    }
    struck, default = -np.expm1(-0.25), -np.expm1(-0.05)
    exact = struck * stats.binom.pmf(np.arange(126), 125, default / struck) + (1 - struck) * np.eye(126)[0]
    assert _counts(lattice_run({"levels": 30, "volatilities": [0.01], "jump_frequency": 0}, **keys)) == pytest.approx(
        exact, abs=1e-11
    )


def test_the_hazard_is_met_at_any_maturity_and_its_later_steps_move_no_earlier_price():
    keys = {"contracts.index_maturities": [5, 7.1, 30], "market.sector_correlation": 0.8}
    flat, falling = (
        sim.price(lattice_run(pool__hazard={"until": [5, 10], "rates": [0.05, x]}, **keys)) for x in (0.05, 0.01)
    )
    assert [q.expected_loss for q in flat.index] == pytest.approx(
        -0.6 * np.expm1(-0.05 * np.array([5, 7.1, 30])), rel=1e-9
    )
    assert [q.protection for q in falling.tranches] == pytest.approx([q.protection for q in flat.tranches], rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"market.sectors": [{"name": "bank"}]}, "no name is in the sector 'bank'"),
        ({"pool.initial_level": 5}, "too near the top"),
        ({"market.lattice.levels": 400}, "2,400 states"),
    ],
)
def test_bad_runs_are_refused(keys, said):
    with pytest.raises(sim.InputError, match=said):
        lattice_run(**keys)
