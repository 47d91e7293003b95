"""The first paths of a run in full. They are drawn again from their addresses, so no price can change."""

import numpy as np

from sim.arrays import Floats, Records, Singles
from sim.errors import InputError
from sim.jit import kernel
from sim.results import Trace
from sim.structural.direct import Pool, draw_defaults, pool_room
from sim.structural.firms import CAUSES
from sim.structural.market import LANES, NODE, NOTHING, MarketBatch, MarketLaw, draw_market, market_batch
from sim.structural.pool import GONE, RACK
from sim.structural.sampler import Sampler

_MOST_VALUES = 100_000_000


def check_size(sampler: Sampler, count: int) -> None:
    most = _MOST_VALUES // (sampler.run.names * sampler.grid.steps)
    if count > most:
        raise InputError(
            f"run.trace: {count:,} paths of this pool would hold more than {_MOST_VALUES:,} values. "
            f"Trace at most {most:,}."
        )


def trace_paths(sampler: Sampler, count: int) -> tuple[Trace, ...]:
    market, pool = market_batch(sampler.law), pool_room(sampler.terms, sampler.grid)
    traces = []
    for path in range(count):
        distance = np.full((len(market.segments), len(pool.firms) * RACK), GONE)
        defaults = _trace_path(sampler.law, market, pool, sampler.run.run.seed, path, distance)
        traces.append(_unpack(sampler, market.segments, path % LANES, distance, pool.defaults[:defaults]))
    return tuple(traces)


@kernel
def _trace_path(law: MarketLaw, market: MarketBatch, pool: Pool, seed: int, path: int, distance: Singles) -> int:
    if path % LANES == 0:
        draw_market(law, market, seed, path)
    return draw_defaults(pool, market.segments, path % LANES, seed, path, distance)


def _unpack(sampler: Sampler, segments: Records, lane: int, distance: Singles, defaults: Records) -> Trace:
    run = sampler.run
    count = int(np.argmax(segments["ending"][:, lane] == NOTHING))

    def column(name: str) -> Floats:
        return np.array(segments[name][:count, ..., lane], float)

    time, ending = np.append(0.0, column("end")), segments["ending"][:count, lane]
    jump = np.where(ending == NODE, 0.0, column("jump"))
    log_market = np.append(0.0, np.cumsum(column("carry") + column("shock") - column("variance") / 2 + jump))
    initial = [factor.initial for factor in run.market.variance]
    distance = np.vstack([sampler.terms[0]["distance"].ravel(), distance[:count]])[:, : run.names]
    defaults = np.sort(defaults, order=["time", "firm"])
    return Trace(
        time=time,
        market=np.exp(log_market - run.market.dividend_yield * time),
        variance=np.vstack([initial, column("level")[:, : len(initial)]]),
        distance=np.where(distance > GONE / 2, np.float32("nan"), distance),
        jump_time=time[1:][ending != NODE],
        jump_log_size=jump[ending != NODE],
        jump_kind=np.array(CAUSES)[ending[ending != NODE]],
        default_time=defaults["time"].copy(),
        default_firm=defaults["firm"].astype(np.int64),
        default_cause=np.array(CAUSES)[defaults["cause"]],
    )
