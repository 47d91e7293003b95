"""Random recoveries, against a sum over every sequence of states."""

from itertools import pairwise, product

import numpy as np
import pytest

import sim
from tests.sim.analytic.intensity_runs import CDX, EXAMPLE, build_run, count_law, default_sets, group, payoffs

RISKY = EXAMPLE | {"initial": 0.3, "vol": 0.3}
FIRST = [0.5, 0.2, 0.3]
MOVES = [[0.6, 0.4, 0.0], [0.1, 0.7, 0.2], [0.25, 0.25, 0.5]]
DEFAULT_MOVES = 0.1 + 0.7 * np.eye(3)
TOLERANCE = 1e-8  # of the rule over the common factor; the lattice is exact here


@pytest.mark.parametrize(
    ("table", "first", "moves"),
    [
        ({"model": "independent"}, [1 / 3] * 3, np.full((3, 3), 1 / 3)),
        ({"model": "independent", "probabilities": FIRST}, FIRST, [FIRST] * 3),
        ({"model": "markov"}, [1 / 3] * 3, DEFAULT_MOVES),
        ({"model": "markov", "probabilities": FIRST, "transition": MOVES}, FIRST, MOVES),
        ({"model": "markov", "decline": 0.3}, [0, 0, 1], [[1, 0, 0], [0.3, 0.7, 0], [0, 0.3, 0.7]]),
    ],
)
def test_losses_and_write_downs_of_five_names(table, first, moves):
    chances, losses, recovered = [], [], []
    for count, chance in enumerate(count_law(5, RISKY, RISKY, 0.25, 5)):
        for states in product(range(3), repeat=count):
            chances.append(
                chance * np.prod([first[s] for s in states[:1]] + [moves[a][b] for a, b in pairwise(states)])
            )
            recovered.append(sum((0.1, 0.4, 0.7)[s] for s in states) / 5)
            losses.append(count / 5 - recovered[-1])
    outstanding = [
        np.maximum(np.minimum(high, 1 - np.array(recovered)) - np.maximum(low, losses), 0) / (high - low)
        for low, high in CDX
    ]

    result = sim.price(build_run(group(5, own=RISKY), common=RISKY, maturity=0.25, rate=0.0, recoveries=table))
    assert [q.expected_loss for q in result.tranches] == pytest.approx(payoffs(losses) @ chances, abs=TOLERANCE)
    assert [4 * q.annuity for q in result.tranches] == pytest.approx(np.dot(outstanding, chances), abs=TOLERANCE)
    law = result.loss_distribution
    above = (np.array(losses) > law.loss[:, None] + 1e-9) @ chances
    assert law.exceedance[0] == pytest.approx(above, abs=TOLERANCE)


def test_independent_draws_for_unlike_names():
    pool = [
        group(1, own=RISKY, loading=a, recovery=r, notional=n) for a, r, n in ((0.5, 0.3, 1), (2, 0.6, 2), (1, 0.4, 1))
    ]
    run = build_run(*pool, common=RISKY, recoveries={"model": "independent", "offsets": [-0.2, 0.1]})
    sets, law = default_sets(pool, RISKY, 5)
    exact = np.mean(
        [
            payoffs(sets @ (run.name_weights * (np.array([0.7, 0.4, 0.6]) - draw))) @ law
            for draw in product((-0.2, 0.1), repeat=3)
        ],
        axis=0,
    )
    assert [q.expected_loss for q in sim.price(run).tranches] == pytest.approx(exact, abs=TOLERANCE)


def test_a_chain_that_never_moves_is_a_mixture_of_constant_recoveries():
    def price(recovery, **table):
        pool = group(100, recovery=recovery), group(25, recovery=recovery, loading=3.0)
        return np.array([(q.protection, q.annuity) for q in sim.price(build_run(*pool, recoveries=table)).tranches])

    mixture = np.mean([price(recovery) for recovery in (0.1, 0.4, 0.7)], axis=0)
    assert price(0.4, model="markov", transition=np.eye(3)) == pytest.approx(mixture, abs=TOLERANCE)


@pytest.mark.parametrize("model", ["independent", "markov"])
def test_offsets_with_no_common_unit_keep_the_index(model):
    table = {"model": model, "offsets": [-np.pi / 10, 0, np.pi / 10]}
    constant, random = (sim.price(build_run(group(30), legs="continuous", recoveries=t)) for t in ({}, table))
    assert random.index[0].protection == pytest.approx(constant.index[0].protection, abs=TOLERANCE)
    assert random.loss_distribution.probability.sum() == pytest.approx(1, abs=1e-12)  # rounding
