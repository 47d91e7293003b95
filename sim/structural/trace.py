"""The plain simulator's first paths in full. They are drawn on their own, so no price can change."""

import math

import numpy as np

from sim.arrays import Floats, Ints, Records, Singles
from sim.compilation.jit import kernel
from sim.contracts.legs import Legs
from sim.errors import InputError
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import DONE, stop_if_halted, watched
from sim.results import Trace
from sim.structural.direct.chunks import CHUNK, GONE
from sim.structural.direct.direct_engine import DirectEngine, Pool, Variants, draw_defaults
from sim.structural.direct.firm_paths import CAUSES
from sim.structural.industries import merge_industries, merged_sizes
from sim.structural.paths.market_paths import MarketBatch, MarketLaw, draw_market, market_batch, market_law
from sim.structural.paths.scenario import LANES, NODE, NOTHING
from sim.structural.paths.strata import plain_design
from sim.structural.paths.time_grid import Resolution, default_steps_per_year
from sim.structural.short_rate import carrying, rate_surprises

_MOST_VALUES = 100_000_000  # a choice: 400 MB of distances


def check_size(run: StructuralRun) -> None:
    steps = math.ceil(run.contracts.horizon * max(run.run.steps_per_year or default_steps_per_year(run), 4))
    count, most = run.run.trace, _MOST_VALUES // (run.names * steps)
    if count > most:
        cause = f"{count:,} paths of this pool would hold more than {_MOST_VALUES:,} values."
        raise InputError(cause, f"Trace at most {most:,}.", "run.trace")


def trace_paths(run: StructuralRun, legs: Legs, resolution: Resolution) -> tuple[Trace, ...]:
    engine, design = DirectEngine(merge_industries(run), legs, resolution, np.array([0]), 1.0), plain_design()
    law, variants = market_law(run.market, engine.grid), engine.variants()
    market, batches = market_batch(law), design.batches(range(-(-run.run.trace // design.block_paths)))
    pool = engine.scratch(len(market.segments))
    traces, carry = [], law.carry_rate
    with watched("traces", run.run.trace) as progress:
        for path in range(run.run.trace):
            distance, seed = np.full((len(market.segments), len(pool.firms) * CHUNK), GONE), run.run.seed
            if run.market.short_rate and path % LANES == 0:
                surprises = rate_surprises(run.market.short_rate, engine.grid.times, seed, path // LANES, False)
                law = law._replace(carry_rate=carrying(carry, engine.grid.times, surprises))
            defaults = _trace_path(law, market, design.strata, batches, pool, variants, seed, path, distance, progress)
            stop_if_halted()
            traces.append(_unpack(run, pool, market.segments, path % LANES, distance, pool.defaults[:defaults]))
            progress[DONE] += 1
    return tuple(traces)


@kernel
def _trace_path(
    law: MarketLaw,
    market: MarketBatch,
    strata: Records,
    batches: Records,
    pool: Pool,
    variants: Variants | None,
    seed: int,
    path: int,
    distance: Singles,
    progress: Ints,
) -> int:
    if path % LANES == 0:
        draw_market(law, market, strata[0], batches[path // LANES], seed)
    return draw_defaults(pool, variants, market.segments, path % LANES, seed, path, distance, progress)


def _unpack(
    run: StructuralRun, pool: Pool, segments: Records, lane: int, distance: Singles, defaults: Records
) -> Trace:
    count = int(np.argmax(segments["ending"][:, lane] == NOTHING))

    def column(name: str) -> Floats:
        return np.array(segments[name][:count, ..., lane], float)

    time, ending = np.append(0.0, column("end")), segments["ending"][:count, lane]
    jump = np.where(ending == NODE, 0.0, column("jump"))
    log_market = np.append(0.0, np.cumsum(column("carry") + column("shock") - column("variance") / 2 + jump))
    initial = [factor.initial for factor in run.market.variance]
    # An industry that was simulated as one name is shown as its firms.
    sizes = np.array(merged_sizes(run))
    distance = np.vstack([pool.terms[0]["distance"].ravel(), distance[:count]])[:, : len(sizes)].repeat(sizes, axis=1)
    defaults = np.sort(defaults, order=["time", "firm"])
    ends = np.cumsum(sizes)
    firms = [firm for name in defaults["firm"] for firm in range(ends[name] - sizes[name], ends[name])]
    defaults = defaults.repeat(sizes[defaults["firm"]])
    return Trace(
        time=time,
        market=np.exp(log_market - run.market.dividend_yield * time),
        variance=np.vstack([initial, column("level")[:, : len(initial)]]),
        distance=np.where(distance > GONE / 2, np.float32("nan"), distance),
        jump_time=time[1:][ending != NODE],
        jump_log_size=jump[ending != NODE],
        jump_kind=np.array(CAUSES)[ending[ending != NODE]],
        default_time=defaults["time"].copy(),
        default_firm=np.array(firms, np.int64),
        default_cause=np.array(CAUSES)[defaults["cause"]],
    )
