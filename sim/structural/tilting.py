"""Importance sampling: the direction of a stratum's leading inputs in which losses grow, and how far to go along it.

It is fitted to a proxy's losses, which cost far less than an engine's and come path by path. Every number here is a
choice that sets the variance of a price, and never its mean.
"""

import numpy as np
from scipy.special import ndtri

from sim.arrays import Floats, Ints, Record, Records, Singles, Words
from sim.compilation.jit import kernel
from sim.contracts.legs import Legs
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import DONE, HALT, watched
from sim.structural.controls.control_variates import CHANCES, among_chances, layer_losses
from sim.structural.controls.factors import Factors, empty_trail, factors_on, follow
from sim.structural.controls.proxies import Proxies
from sim.structural.industries import merge_industries
from sim.structural.paths.market_paths import MarketBatch, MarketLaw, draw_market, market_batch
from sim.structural.paths.pilot import PILOT_SEED
from sim.structural.paths.scenario import FIRST_JUMP, LANES, SLOTS
from sim.structural.paths.strata import Design, stretch_for, tilt
from sim.structural.paths.time_grid import Grid

# The second round draws with the first one's tilt, and so sees more of the rare losses. No run has these blocks.
_ROUNDS, _PATHS = range(2**49, 2**49 + 2), 512
_DATES, _NODES = 12, 128
_RIDGE, _LEAST_SHARE = 0.1, 0.08  # against the pilot's noise: an input with less of the direction is left alone
# Shifts are whole multiples of this, so that rounding in linear algebra is most unlikely to move a path.
_GRAIN = 1 / 64
_LENGTHS = np.linspace(0.1, 2, 20)[:, None]


def tilted(run: StructuralRun, legs: Legs, grid: Grid, law: MarketLaw, strata: Records, firms_drawn: bool) -> Records:
    """The strata, with a tilt fitted to each that has no catastrophe."""
    proxy, strata = _Proxy(merge_industries(run), legs, grid, law), strata.copy()
    spared = np.flatnonzero(strata["catastrophes"][:, 1] == 1)
    for block in _ROUNDS if len(spared) else ():
        words, weights, chances = proxy.sample(Design(strata[spared], np.full(len(spared), _PATHS), 1), block)
        losses, noise = proxy.losses(chances)
        # Each contract counts alike, in units of its own deviation.
        means = np.average(losses.reshape(len(losses), -1), axis=1, weights=weights.ravel())[:, None, None]
        variances = ((losses - means) ** 2 * weights).sum(axis=(1, 2), keepdims=True) / weights.sum() + 1e-30
        losses, noise = losses / np.sqrt(variances), noise / variances * firms_drawn
        for n, stratum in enumerate(spared):
            _fit(strata[stratum], words[:, n], weights[n], losses[:, n], noise[:, n])
    return strata


def _fit(stratum: Record, words: Words, weights: Floats, losses: Floats, noise: Floats) -> None:
    """Tilt a stratum, given its paths' words, [slot, path], and their losses, [contract, path]."""
    # Counts stay as they are: their steps are best along a Sobol coordinate of their own.
    slots = FIRST_JUMP + np.flatnonzero(stratum["dimension"][FIRST_JUMP:] >= 0)
    normals, shift = ndtri((words[slots] + 0.5) / 2**32), np.zeros(SLOTS)
    # The best density is the normal one times the size of the losses. By Stein's identity its mean is the mean slope
    # of that size's logarithm, which a regression finds with far less noise than an average does.
    size = np.sqrt(((losses - np.quantile(losses, 0.05, axis=1, keepdims=True)) ** 2).mean(axis=0)) + 1e-9
    shares = weights * size / (weights @ size)
    centred = normals - (normals @ shares)[:, None]
    system = (centred * shares) @ centred.T + _RIDGE * np.eye(len(slots))
    slope = np.linalg.solve(system, centred * shares @ np.log(size))
    slope *= np.abs(slope) > max(_LEAST_SHARE * float(np.linalg.norm(slope)), _GRAIN)
    if slope.any():
        direction = slope / np.linalg.norm(slope)
        shift[slots] = direction * _best_length(direction @ normals, weights, losses, noise)
    tilt(stratum, _GRAIN * np.round(shift / _GRAIN))


def _best_length(along: Floats, weights: Floats, losses: Floats, noise: Floats) -> float:
    """Sobol points remove the variance along the direction. So this is the shift that leaves least across it."""
    order = np.argsort(along, kind="stable")
    across = np.diff(losses[:, order]) ** 2 / 2 + noise[:, order[1:]]
    z, stretch = along[order[1:]], stretch_for(_LENGTHS)
    ratios = stretch * np.exp((((z - _LENGTHS) / stretch) ** 2 - z**2) / 2)
    left = ratios @ (across * weights[order[1:]]).T
    # The firms' noise in the equity tranche would rule a plain sum over the contracts.
    return float(_LENGTHS[(np.log(left + 1e-30) if noise.any() else left).sum(axis=1).argmin(), 0])


class _Proxy:
    """The `market` control's chance of default, at its highest so far."""

    def __init__(self, run: StructuralRun, legs: Legs, grid: Grid, law: MarketLaw) -> None:
        cells = np.union1d(np.linspace(0, legs.cells - 1, _DATES).round().astype(int), legs.last_cell)
        proxies = Proxies(run, legs.times[cells + 1])
        factor = proxies.factor("market")
        self._law, self._factors = law, factors_on(grid, legs.times[cells + 1], [factor], law.jump_compensator)
        self._nodes = np.linspace(factor.low, factor.high, _NODES)
        self._chances, self._maturity = proxies.chance("market", self._nodes, 0.0), cells.searchsorted(legs.last_cell)
        names = np.array([group.names for group in run.pool])
        layers = layer_losses(run, run.name_weights * names @ [group.recovery for group in run.pool])
        self._losses = layers[[row.layer for row in legs.rows]]
        # The variance that drawing the firms adds, by the delta method.
        binomial = CHANCES * (1 - CHANCES) * (run.name_weights**2 @ names)
        self._noise = binomial * np.gradient(self._losses, CHANCES, axis=1) ** 2

    def sample(self, design: Design, block: int) -> tuple[Words, Floats, Floats]:
        """The words of each slot, the weights, and the chances at each contract's maturity, all by [stratum, path]."""
        batches, trail, shape = design.batches(range(block, block + 1)), empty_trail(self._factors), (-1, _PATHS)
        words, weights = np.zeros((SLOTS, len(batches), LANES), np.uint32), np.zeros((len(batches), LANES))
        trails = np.zeros((len(batches), *trail.shape), np.float32)
        with watched("pilot paths", weights.size) as progress:
            market = market_batch(self._law)
            _draw(self._law, market, design.strata, batches, self._factors, words, weights, trails, progress)
        chances = [np.interp(trails[:, 0, n].reshape(shape), self._nodes, row) for n, row in enumerate(self._chances)]
        return words.reshape(SLOTS, *shape), weights.reshape(shape), np.maximum.accumulate(chances)[self._maturity]

    def losses(self, chances: Floats) -> list[Floats]:
        """Each contract's mean loss given its chances, and the variance about that."""
        (node, share), rows = among_chances(chances), np.arange(len(chances))[:, None, None]
        return [(1 - share) * each[rows, node] + share * each[rows, node + 1] for each in (self._losses, self._noise)]


@kernel
def _draw(
    law: MarketLaw,
    market: MarketBatch,
    strata: Records,
    batches: Records,
    factors: Factors,
    words: Words,
    weights: Floats,
    trails: Singles,
    progress: Ints,
) -> None:
    inputs = market.inputs[0]
    for n in range(len(batches)):
        if progress[HALT]:
            return
        count = draw_market(law, market, strata[batches[n]["stratum"]], batches[n], PILOT_SEED)
        follow(factors, market.segments[:count], trails[n])
        for lane in range(LANES):
            weights[n, lane] = inputs["weight"][lane]
            for slot in range(SLOTS):
                words[slot, n, lane] = inputs["leading"][slot, lane]
        progress[DONE] += LANES
