"""Each engine's kernel against its plain twin, path by path, on the kernel's own market paths."""

import math
from functools import cache, partial
from itertools import product

import numpy as np
import pytest

from sim.contracts.legs import END
from sim.structural.conditional.firm_chances import chances_on
from sim.structural.conditional.pool_loss import curves_of
from sim.structural.direct.firm_paths import CAUSES
from sim.structural.direct.stride import stride_ends
from sim.structural.engine import Paths
from sim.structural.paths.market_paths import market_batch
from sim.structural.paths.pilot import pilot_paths
from sim.structural.paths.scenario import CATASTROPHE, JUMP, LANES, NODE
from sim.structural.sampler import Sampler
from sim.structural.trace import trace_paths
from tests.runs import build_run, factor, firms
from tests.sim.structural.twins import conditional, direct, fine_grid, stepwise
from tests.sim.structural.twins.model import Firm, Segment

ENDINGS = {NODE: "step", JUMP: "market jump", CATASTROPHE: "catastrophe"}
STRUCK_RECOVERY, SEED = 0.1, 2**40 + 1
# Events are frequent so that 64 paths meet many, and mild so that each kills some firms and spares others.
MARKET = {
    "variance": [factor(0.04, kappa=2.0, vol=0.6, rho=-0.7, jump_mean=0.03)],
    "jumps": {"intensity": 0.8, "mean": -0.25, "std": 0.3},
    "catastrophe": {
        "intensity": {"until": [0.4, 2], "rates": [0.2, 0.4]},
        "log_size": -0.6,
        "recovery": STRUCK_RECOVERY,
    },
}
GROUPS = {
    "own jumps down": firms(
        0.8, names=6, beta=0.8, jump_log_size=-0.5, jump_intensity={"until": [0.6, 2], "rates": [0.3, 0.8]}
    ),
    "near the barrier": firms(0.25, names=4, beta=1.8, volatility=0.3, recovery=0.25, notional=2),
    "own jumps up": firms(0.5, names=2, beta=-0.5, recovery=0.7, jump_log_size=0.3, jump_intensity=0.5),
}
VARIANTS = {
    "ratchet": GROUPS["near the barrier"] | {"ratchet": 0.2},
    "industries": GROUPS["own jumps down"] | {"industry_size": 3, "industry_correlation": 0.4},
    "both": GROUPS["own jumps up"] | {"ratchet": 0.1, "industry_size": 2, "industry_correlation": 0.7},
}
TRANCHES = [(0, 0.1), (0.1, 0.3), (0.3, 0.8), (0.8, 1)]


class Batch:
    """A run's first 64 paths, as its engine's kernel leaves them and as a twin takes them."""

    def __init__(self, engine, *groups, steps_per_year=12, **settings):
        terms = {"market": MARKET, "maturities": (1.5,), "tranches": TRANCHES, "seed": SEED}
        self.run = build_run(
            *((GROUPS | VARIANTS)[name] for name in groups),
            engine=engine,
            steps_per_year=steps_per_year,
            **terms,
            **settings,
        )
        self.sampler = sampler = Sampler(self.run)
        self.engine, self.layers, self.outcomes = sampler.engine, self.run.contracts.layers, sampler._empty(1)
        design, market, controls = sampler.design, market_batch(sampler.law), sampler.controls
        batches, progress = design.batches(range(1))[:1], np.zeros(3, int)
        self.paths = Paths(
            SEED, sampler.law, design.strata, batches, market, controls.splines, controls.tallies(), progress
        )
        (self.history,) = self.engine.histories(self.paths, self.outcomes)
        self.market_paths = [list(path_of(market.segments, lane)) for lane in range(LANES)]
        total = sum(group.names * group.notional for group in self.run.pool)
        self.groups = [(firm_of(group, total), group.names) for group in self.run.pool]
        assert self.engine.grid.level[0] > 0 or "near the barrier" not in groups, "the start must be graded"


def path_of(segments, lane):
    for segment in segments:
        fields = {name: segment[name][lane].item() for name in Segment._fields}
        if fields["ending"] not in ENDINGS:
            return
        yield Segment(**fields | {"ending": ENDINGS[fields["ending"]]})


def firm_of(group, total):
    given = group.jump_intensity
    steps = ((), (given,)) if isinstance(given, float) else (given.until[:-1], given.rates)
    distance = -math.log(group.leverage * group.barrier_fraction)
    dynamics = group.beta, group.volatility, group.payout, group.jump_log_size
    return Firm(distance, *dynamics, *steps, group.recovery, group.notional / total)


def kernel_chances(batch):
    """[observation, lane, group, cause]"""
    segments = batch.paths.market.segments[: max(map(len, batch.market_paths))]
    return np.moveaxis(chances_on(batch.engine._chains, batch.engine.plan.kinds, segments), -1, 1)


@cache
def conditional_batch(*groups):
    return Batch("conditional", *groups)


def test_the_conditional_kernel_gives_each_firm_its_twins_chances():
    batch = conditional_batch(*GROUPS)
    found, observed = kernel_chances(batch), batch.engine.plan.kinds.observation >= 0
    for g, (firm, _) in enumerate(batch.groups):
        twin = [conditional.default_chances(firm, path, 12, batch.engine.grid.level) for path in batch.market_paths]
        expected = np.transpose(twin, (1, 0, 2))[observed]
        assert ((expected[-1] > 0.05) & (expected[-1] < 0.95)).sum(axis=0).min() >= 5, "both causes must be on trial"
        # The kernel cuts off its nodes and its bridge at chances of about 1e-5, and rounds to 6e-8 in each operation.
        np.testing.assert_allclose(found[:, :, g], expected, rtol=0, atol=2e-5)


def twin_curves(batch, chances):
    return [
        conditional.expected_curves(batch.groups, each.astype(float), STRUCK_RECOVERY, batch.layers) for each in chances
    ]


def test_the_recursion_turns_each_paths_chances_into_its_twins_losses():
    """Twelve names are added in single precision, which rounds to 6e-8 in each operation."""
    batch = conditional_batch(*GROUPS)
    for chances in kernel_chances(batch)[[2, -4, -1]]:
        found = curves_of(batch.engine.plan.pool, np.ascontiguousarray(np.moveaxis(chances, 0, -1)))
        np.testing.assert_allclose(np.moveaxis(found, -1, 0), twin_curves(batch, chances), rtol=0, atol=2e-6)


@pytest.mark.parametrize("groups", [tuple(GROUPS), ("own jumps down",)], ids=["different names", "equal names"])
def test_the_conditional_engine_gives_the_mean_of_its_twins_losses(groups):
    """For equal names, the table is linear over 5e-4 of a chance."""
    batch = conditional_batch(*groups)
    expected = np.mean(twin_curves(batch, kernel_chances(batch)[-1]), axis=0)
    np.testing.assert_allclose(batch.history[:, :, END, -1], expected, rtol=0, atol=1e-6)


def scheme_errors(steps_per_year, paths, own_jumps):
    """The twin less the fine grid, [firm and path, premium date, cause].

    Own jumps need time cut finely, which a bridge does not allow. With them the market runs straight in a segment.
    """
    batch, errors = Batch("conditional", *GROUPS, steps_per_year=steps_per_year), []
    grid = batch.engine.grid
    for (firm, _), path in product(batch.groups, batch.market_paths[:paths]):
        if own_jumps:
            path = [s._replace(carry=s.carry - firm.beta**2 * s.variance / 2, variance=0.0, skew=0.0) for s in path]
        else:
            firm = firm._replace(until=(), intensities=(0.0,))
        exact = fine_grid.default_chances(firm, fine_grid.cut(path, 8 * steps_per_year) if own_jumps else path)
        errors.append(conditional.default_chances(firm, path, steps_per_year, grid.level) - exact)
    return np.array(errors)[:, grid.steps_ending(batch.sampler.legs.times[1:])]


@pytest.mark.parametrize("own_jumps", [False, True], ids=["bridge", "own jumps"])
@pytest.mark.parametrize(
    ("steps_per_year", "paths"), [(12, 8), *(pytest.param(n, 32, marks=pytest.mark.slow) for n in (12, 48, 192))]
)
def test_the_conditional_scheme_tends_to_the_solution_on_a_fine_grid(steps_per_year, paths, own_jumps):
    """A jump cuts a law only to a node, so one path's error goes with the spacing. The factor was measured."""
    errors = scheme_errors(steps_per_year, paths, own_jumps)
    assert np.sqrt(np.mean(errors**2, axis=(0, 1))).max() < 0.006 * math.sqrt(12 / steps_per_year)


def stride_fates(batch, pool, path, draw):
    last_steps = set(stride_ends(batch.engine.grid))
    return (direct.default(firm, n, path, last_steps, draw) for n, firm in enumerate(pool))


def stepwise_fates(batch, pool, path, draw):
    members = [(group, n) for group in batch.run.pool for n in range(group.names)]
    industries = np.cumsum([n % (group.industry_size or 1) == 0 for group, n in members]) - 1
    for n, (firm, (group, _)) in enumerate(zip(pool, members, strict=True)):
        yield stepwise.default(firm, group.cap, group.industry_share, n, int(industries[n]), path, draw)


@pytest.mark.parametrize(
    ("groups", "twin"), [(GROUPS, stride_fates), (VARIANTS, stepwise_fates)], ids=["strides", "stepwise"]
)
def test_the_direct_kernel_has_its_twins_defaults_and_losses(groups, twin):
    """Traces show each default, and the pricing kernel the paths' mean. Its normals are good to 3e-6."""
    batch = Batch("direct", *groups, trace=LANES)
    pool = [firm for firm, names in batch.groups for _ in range(names)]
    legs, histories, causes = batch.sampler.legs, [], []
    for number, trace in enumerate(trace_paths(batch.run, legs, batch.engine.resolution)):
        fates = twin(batch, pool, batch.market_paths[number], cache(partial(direct.philox, SEED, number)))
        expected = {n: fate for n, fate in enumerate(fates) if fate}
        assert dict(zip(trace.default_firm, trace.default_cause, strict=True)) == {n: f[1] for n, f in expected.items()}
        assert trace.default_time == pytest.approx([expected[n][0] for n in trace.default_firm], abs=1e-5)
        defaults = [(*fate, pool[n]) for n, fate in expected.items()]
        histories.append(direct.history(defaults, STRUCK_RECOVERY, batch.layers, legs.times))
        causes += list(trace.default_cause)
    assert min(map(causes.count, CAUSES)) >= 10, "every cause must be on trial"
    np.testing.assert_allclose(batch.history, np.mean(histories, axis=0), rtol=0, atol=1e-6)


def test_a_catastrophe_takes_no_credit_for_earlier_defaults():
    """Where every firm has defaulted already, the survivors' share with a pending jump is 0 / 0."""
    market = MARKET | {"catastrophe": {"intensity": 0.5, "log_size": -0.3}}
    doomed = firms(0.3, names=1, beta=1.5, volatility=0.1, jump_intensity=0.05)
    sampler = Sampler(build_run(doomed, market=market, maturities=(3,), engine="conditional", steps_per_year=12))
    for segments, _ in pilot_paths(sampler.law, sampler.design.strata, 300):
        chances = chances_on(sampler.engine._chains, sampler.engine.plan.kinds, segments)[:, 0]
        struck, survivors = np.diff(chances[:, 1], axis=0), 1 - chances[:-1].sum(axis=1)
        assert (struck - survivors).max() < 0.05  # above the nodes' largest error on one path
