"""A few market paths for setting a run up. They are the same for every seed, and no part of any price."""

from collections.abc import Iterator

import numpy as np

from sim.arrays import Floats, Records
from sim.compilation.jit import kernel
from sim.structural.paths.market_paths import MarketBatch, MarketLaw, draw_market, market_batch
from sim.structural.paths.scenario import LANES
from sim.structural.paths.strata import Design

PILOT_BLOCK, PILOT_SEED = 2**50, 0  # beyond any run's blocks


def pilot_paths(law: MarketLaw, strata: Records, batches: int) -> Iterator[tuple[Records, Floats]]:
    """The segments and weights of about so many batches. Each stratum has as many, so hard times are well covered."""
    design = Design(strata, np.full(len(strata), LANES * max(round(batches / len(strata)), 1)), 1)
    for batch in design.batches(range(PILOT_BLOCK, PILOT_BLOCK + 1))[:, None]:
        market = market_batch(law)
        yield market.segments[: _draw(law, market, strata, batch)], market.inputs[0]["weight"]


@kernel
def _draw(law: MarketLaw, market: MarketBatch, strata: Records, batch: Records) -> int:
    return draw_market(law, market, strata[batch[0]["stratum"]], batch[0], PILOT_SEED)
