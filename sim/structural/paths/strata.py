"""How the paths of a block are laid out: plainly, or in strata of the counts of jumps and catastrophes."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sim.arrays import Floats, Ints, Record, Records
from sim.models.structural import StructuralRun
from sim.montecarlo.sobol import DIMENSIONS, MOST_POINTS
from sim.montecarlo.tally import BINS
from sim.structural.paths.scenario import (
    BATCH,
    CATASTROPHE_COUNT,
    CATASTROPHE_TIME,
    FIRST_JUMP,
    FIRST_NODE,
    JUMP_COUNT,
    LANES,
    LEADING_JUMPS,
    LEADING_NODES,
    MARKET_NOISE,
    SLOTS,
    STRATUM,
    EventLaw,
)
from sim.structural.paths.time_grid import mean_variances, memory

# Every number in this file is a choice that sets the variance of a price, and never its mean.
STRATIFIED_PATHS = 4096  # in a block: more would share paths among the strata more finely, and delay a small run
_PLAIN_BATCHES = 16  # so that one plain block has replicates enough for an error

# Jump counts are cut as near as they allow to these chances of exceeding them. They crowd into the tail, where
# senior tranches lose.
_CUTS = (0.85, 0.5, 0.2, 0.05, 0.012, 0.003)
_CUTS_AFTER_CATASTROPHE = (0.5, 0.1)
# Along a shift of one deviation or more, paths are drawn this much wider. That bounds their weights.
_WIDER = 0.2
# The variance of a stratum's mean is taken to fall as this power of its Sobol points. Random points would have 1.
_RATE = 1.3


@dataclass(frozen=True, eq=False)
class Design:
    """A replicate has `sizes[s]` paths in stratum s, and a block has `replicates` replicates."""

    strata: Records
    sizes: Ints
    replicates: int

    @property
    def block_paths(self) -> int:
        return self.replicates * int(self.sizes.sum())

    def batches(self, blocks: range) -> Records:
        """The batches of some blocks, with their replicates numbered from 0."""
        stratum = np.repeat(np.arange(len(self.sizes)), self.sizes // LANES)
        offset = LANES * np.arange(len(stratum))
        numbers = self.replicate_numbers(blocks)[:, None]
        batches = np.zeros((len(numbers), len(stratum)), BATCH)
        batches["replicate"], batches["stratum"] = np.arange(len(numbers))[:, None], stratum
        batches["path"] = numbers * self.sizes.sum() + offset
        # Each bin of the tally has a scrambling of its own, whose points its later replicates continue.
        restarts, turn = np.divmod(numbers // BINS, MOST_POINTS // STRATIFIED_PATHS)
        batches["scrambling"] = (restarts * BINS + numbers % BINS) * len(self.sizes) + stratum
        batches["point"] = turn * self.sizes[stratum] + offset - (np.cumsum(self.sizes) - self.sizes)[stratum]
        batches["weight"] = (chances(self.strata) / self.sizes)[stratum]
        return batches.ravel()

    def moved(self, old: EventLaw, new: EventLaw) -> "Design":
        """The same ranges of counts under other intensities: a path keeps its jumps, and its weight moves."""
        strata = self.strata.copy()
        for field, before, after in (
            ("jumps", old.jump_tail, new.jump_tail),
            ("catastrophes", old.catastrophe_tail, new.catastrophe_tail),
        ):
            cuts = self.strata[field]
            counts = np.minimum((before > cuts[..., None]).sum(axis=-1), len(after) - 1)
            strata[field] = np.where((cuts > 0) & (cuts < 1), np.minimum(after[counts], 1), cuts)
        return Design(strata, self.sizes, self.replicates)

    def replicate_numbers(self, blocks: range) -> Ints:
        return np.ravel(np.array(blocks)[:, None] * self.replicates + np.arange(self.replicates))


def chances(strata: Records) -> Floats:
    return np.asarray((np.diff(strata["jumps"]) * np.diff(strata["catastrophes"]))[:, 0])


def plain_design() -> Design:
    return Design(_blank(1), np.array([LANES]), _PLAIN_BATCHES)


def _blank(count: int) -> Records:
    strata = np.zeros(count, STRATUM)
    strata["jumps"] = strata["catastrophes"] = 0, 1
    strata["dimension"] = -1
    return strata


def build_strata(run: StructuralRun, law: EventLaw) -> Records:
    """Strata that cover every count: the last of each kind is open-ended."""
    struck = min(float(law.catastrophe_tail[0]), 1.0)
    cells = [(jumps, (struck, 1.0)) for jumps in _ranges(law.jump_tail, _CUTS)]
    cells += [(jumps, (0.0, struck)) for jumps in _ranges(law.jump_tail, _CUTS_AFTER_CATASTROPHE * (struck > 0.02))]
    cells = [cell for cell in cells if cell[1][1] > cell[1][0]]

    strata = _blank(len(cells))
    for stratum, (jumps, catastrophes) in zip(strata, cells, strict=True):
        stratum["jumps"], stratum["catastrophes"], stratum["bridged"] = jumps, catastrophes, 1
        least = (law.jump_tail >= jumps[1]).sum()
        typical, most = ((law.jump_tail > chance).sum() for chance in (sum(jumps) / 2, jumps[0]))
        scores = _importance(run, int(typical), int(min(most, typical + 2)))
        scores[JUMP_COUNT] = math.inf if most > least else 0
        if catastrophes[0] == 0 < struck:
            scores[CATASTROPHE_TIME], scores[CATASTROPHE_COUNT] = math.inf, scores[FIRST_JUMP:].max() * struck
        leading = np.argsort(-scores, kind="stable")[: min(DIMENSIONS, np.count_nonzero(scores))]
        stratum["dimension"][leading] = np.arange(len(leading))
    return strata


def stretch_for(length: Floats) -> Floats:
    return 1 + _WIDER * np.minimum(length, 1)


def tilt(stratum: Record, shift: Floats) -> None:
    """Give a stratum a shift. The inputs that it moves take the first of the dimensions that counts have left."""
    stratum["shift"], stratum["axis"] = shift, np.abs(shift).argmax()
    stratum["stretch"] = stretch_for(np.sqrt(shift @ shift))
    slots = FIRST_JUMP + np.flatnonzero(stratum["dimension"][FIRST_JUMP:] >= 0)
    dimensions = stratum["dimension"][slots]
    stratum["dimension"][slots[np.lexsort([dimensions, -np.abs(shift[slots])])]] = np.sort(dimensions)


def _ranges(tail: Floats, targets: tuple[float, ...]) -> list[tuple[float, float]]:
    """Ranges of the count's tail chance, each of whole counts, from the fewest jumps to the most."""
    usable = tail[(tail > 0) & (tail < 0.99)]
    cuts = {float(usable[np.abs(np.log(usable / target)).argmin()]) for target in targets if len(usable)}
    return [(low, high) for high, low in pairwise([1.0, *sorted(cuts, reverse=True), 0.0])]


def _importance(run: StructuralRun, typical: int, most: int) -> Floats:
    """Roughly the variance that each input gives the market's path."""
    market, horizon, scores = run.market, run.contracts.horizon, np.zeros(SLOTS)
    quiet = market.model_copy(update={"jumps": market.jumps.model_copy(update={"intensity": 0.0})})
    lifts, areas = np.zeros((2, 2))
    for k, (factor, mean) in enumerate(zip(market.variance, mean_variances(quiet, horizon), strict=True)):
        lifts[k] = factor.jump_mean * horizon / 2 * memory(factor, horizon / 2)
        areas[k] = mean * horizon + typical * lifts[k]
    # A node of a bridge matters a third as much as its parent.
    depth = 3.0 ** -np.array([node.bit_length() for node in range(LEADING_NODES)])
    unexplained = areas.sum()
    for k, factor in enumerate(market.variance):
        stirred = (factor.vol * horizon * memory(factor, horizon)) ** 2 * areas[k] / max(areas.sum(), 1e-12)
        variance = factor.rho**2 * areas[k] + stirred / 4
        scores[FIRST_NODE + k * LEADING_NODES :][:LEADING_NODES] = depth * variance * (variance > 1e-3 * areas.sum())
        unexplained -= factor.rho**2 * areas[k]
    scores[FIRST_NODE + MARKET_NOISE * LEADING_NODES :] = depth * unexplained
    for n in range(min(most, LEADING_JUMPS)):
        timing = lifts.sum() / 2 + market.jumps.mean**2 / 10
        scores[FIRST_JUMP + 4 * n :][:4] = np.array([timing, market.jumps.std**2, *lifts]) * (1 if n < typical else 0.1)
    return scores


def allocate(strata: Records, variances: Floats, costs: Floats) -> Ints:
    """The sizes that make the contracts' errors small in geometric mean, for the work that they take.

    `variances` is that of one batch's share of each quote, [stratum, contract]. Sobol points are best in powers of two.
    """
    # A pilot can miss a stratum's rare events, so none gets much less than its share.
    sizes = LANES * 2 ** np.floor(np.log2(np.maximum(chances(strata) * STRATIFIED_PATHS / 6 / LANES, 1))).astype(int)
    variances = variances[:, variances.sum(axis=0) > 0]
    while (left := STRATIFIED_PATHS - sizes.sum()) > 0:
        now = variances * (LANES / sizes[:, None]) ** _RATE
        gains = (now / now.sum(axis=0)).sum(axis=1) / (sizes * costs) + 1e-30 * chances(strata) / sizes
        best = gains.argmax()
        sizes[best] += min(sizes[best], 1 << (int(left).bit_length() - 1))
    return np.asarray(sizes)
