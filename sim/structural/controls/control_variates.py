"""Control variates: the layers' losses under simple proxies, on the simulated market paths and in exact expectation.

At each date a proxy's loss is a spline in its factor, with a second spline for paths that have had a catastrophe.
The catastrophe is independent of the factor, whose transform is affine, so the mean needs no simulation.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from sim.analytic.fourier.periodic import NODES, frequencies, period_nodes, spline, spline_mean
from sim.analytic.loss.mixture import exposure, scenario_curves
from sim.analytic.options.market_transform import log_transform
from sim.arrays import Complexes, Floats, Ints, Records, Singles
from sim.compilation.jit import routine
from sim.contracts.legs import ANNUITY, EXPECTED_LOSS, LOSS, PROTECTION, Legs
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.regression import Prior
from sim.structural.controls.factors import Factors, empty_trail, factors_on, follow
from sim.structural.controls.proxies import Factor, Proxies
from sim.structural.industries import merge_industries
from sim.structural.paths.scenario import LANES
from sim.structural.paths.time_grid import Grid

# Choices that trade the controls' set-up time against their likeness to the model. Their means are exact for any.
_MOST_DATES = 24
CHANCES = np.linspace(0, 1, 401) ** 2


class Splines(NamedTuple):
    factors: Factors  # the distinct ones
    scales: Floats  # [factor, its first node or its nodes per unit]
    factor_of: Ints  # [control]
    coefficients: Floats  # [control, date, after a catastrophe or not, node, layer]


class Tallies(NamedTuple):
    """A replicate's weights on the nodes, the first and last node that have any, and working space."""

    weights: Floats  # [factor, date, regime, node], where three more nodes stand for the first three
    touched: Ints  # [factor, date, regime, first or last]
    trail: Singles
    nodes: Ints  # [lane]
    shares: Floats  # [lane, each of its four nodes]


class Controls:
    """A run's controls. Each gives a contract two regressors: the proxy's own protection leg and annuity."""

    def __init__(self, run: StructuralRun, legs: Legs, grid: Grid) -> None:
        self.names, self._legs = run.run.control_names, legs
        spaced = np.linspace(0, legs.cells - 1, min(legs.cells, _MOST_DATES)).round().astype(int)
        self.dates = legs.times[1:][np.union1d(spaced, legs.last_cell[-1:])]
        layers, jumps = len(run.contracts.layers), run.market.jumps
        coefficients = np.empty((len(self.names), len(self.dates), 2, NODES, layers))
        self.means = np.empty((len(self.names), layers, len(self.dates)))
        factors = self._fit(merge_industries(run), coefficients) if self.names else []
        distinct = list(dict.fromkeys(factors))
        scales = [period_nodes(factor.low, factor.high)[:2] for factor in distinct]
        self.splines = Splines(
            factors_on(grid, self.dates, distinct, jumps.intensity * jumps.mean_return),
            np.array([(first, 1 / (second - first)) for first, second in scales]).reshape(-1, 2),
            np.array([distinct.index(factor) for factor in factors], np.int64),
            coefficients,
        )

    def _fit(self, run: StructuralRun, coefficients: Floats) -> list[Factor]:
        proxies, catastrophe = Proxies(run, self.dates), run.market.catastrophe
        spared = np.exp(-as_curve(catastrophe.intensity).integral(self.dates))
        shares = run.name_weights * [group.recovery * group.names for group in run.pool]
        regimes = [
            (0.0, layer_losses(run, shares.sum())),
            (catastrophe.log_size, layer_losses(run, catastrophe.recovery)),
        ]

        @cache
        def transform(factor: Factor) -> Complexes:
            u = 1j * frequencies(period_nodes(factor.low, factor.high))
            loadings = {name: u * getattr(factor, name) for name in ("shock", "variance", "size", "count")}
            return np.exp(log_transform(run.market, self.dates, **loadings))

        factors = [proxies.factor(name) for name in self.names]
        for n, (name, factor) in enumerate(zip(self.names, factors, strict=True)):
            nodes = period_nodes(factor.low, factor.high)
            chances = [(proxies.chance(name, nodes, fall), losses) for fall, losses in regimes]
            spectra = spline(np.array([[np.interp(q, CHANCES, layer) for layer in losses] for q, losses in chances]))
            coefficients[n] = np.fft.irfft(spectra).transpose(2, 0, 3, 1)
            without, after = spline_mean(spectra, nodes, transform(factor))
            self.means[n] = spared * without + (1 - spared) * after
        return factors

    def empty(self, replicates: int) -> Floats:
        """Zeros for the proxies' losses, [replicate, control, layer, date]."""
        return np.zeros((replicates, *self.means.shape))

    def tallies(self) -> Tallies:
        shape, trail = (len(self.splines.scales), len(self.dates), 2), empty_trail(self.splines.factors)
        touched = np.tile([NODES, -1], (*shape, 1))
        return Tallies(np.zeros((*shape, NODES + 3)), touched, trail, np.zeros(LANES, np.int64), np.zeros((LANES, 4)))

    def regressors(self, losses: Floats) -> Floats:
        """From the proxies' losses to [replicate, contract, regressor]."""
        if not self.names:
            return np.zeros((len(losses), len(self._legs.rows), 0))
        times, dates = self._legs.times[1:], np.append(0.0, self.dates)
        if len(times) > len(self.dates):
            later = np.searchsorted(dates, times).clip(1, len(self.dates))
            share, losses = (times - dates[later - 1]) / np.diff(dates)[later - 1], np.insert(losses, 0, 0.0, axis=-1)
            losses = (1 - share) * losses[..., later - 1] + share * losses[..., later]
        history = self._legs.history(times, losses)
        values = self._legs.value(np.stack([history, history], axis=-3))[..., [PROTECTION, ANNUITY]]
        return np.asarray(values.transpose(0, 2, 1, 3).reshape(len(values), len(self._legs.rows), -1))

    def prior(self, path_weight: float) -> Prior:
        """The guess is the proxies' mean. It yields to evidence once that amounts to one path of the given weight."""
        good = np.array([name != "intensity" or len(self.names) == 1 for name in self.names])
        guess = np.zeros((len(self._legs.rows), len(self.names), 2, 3))
        guess[:, :, 0, PROTECTION] = guess[:, :, 0, EXPECTED_LOSS] = guess[:, :, 1, ANNUITY] = good / max(good.sum(), 1)
        scales = np.tile([(1.0, row.maturity / 2) for row in self._legs.rows], len(self.names))
        return Prior(
            self.regressors(self.means[None])[0],
            guess.reshape(len(guess), 2 * len(self.names), 3),
            (path_weight * scales) ** 2,
        )


def among_chances(chances: Floats) -> tuple[Ints, Floats]:
    """The node of CHANCES below each chance, and the share of the way from there to the next."""
    node = np.minimum(np.sqrt(chances) * (len(CHANCES) - 1), len(CHANCES) - 2).astype(int)
    return node, (chances - CHANCES[node]) / np.diff(CHANCES)[node]


def layer_losses(run: StructuralRun, recovery: float) -> Floats:
    """Each layer's loss at each of CHANCES, in a pool of equal names that is as diversified as the run's."""
    names = round(1 / float(run.name_weights**2 @ [group.names for group in run.pool]))
    pool = exposure([names], [1 / names], [[recovery]], run.contracts.layers)
    return scenario_curves(pool, CHANCES[:, None, None])[:, :, LOSS].T


@routine
def note_paths(splines: Splines, tallies: Tallies, segments: Records, weights: Floats) -> None:
    """Put a batch's weights on the four nodes around each factor at each date."""
    if not len(splines.scales):
        return
    follow(splines.factors, segments, tallies.trail)
    nodes, shares = tallies.nodes, tallies.shares
    for n in range(len(splines.scales)):
        origin, density = splines.scales[n, 0], splines.scales[n, 1]
        for date in range(tallies.weights.shape[1]):
            values, struck = tallies.trail[n, date], tallies.trail[-1, date]
            for lane in range(LANES):
                place = (values[lane] - origin) * density
                node, weight = np.floor(place), weights[lane] * (1 / 6)
                t, u = place - node, 1.0 - (place - node)
                nodes[lane] = (np.int32(node) - 1) & (NODES - 1)
                shares[lane, 0], shares[lane, 1] = weight * u * u * u, weight * (4.0 + t * t * (3.0 * t - 6.0))
                shares[lane, 2], shares[lane, 3] = weight * (4.0 + u * u * (3.0 * u - 6.0)), weight * t * t * t
            totals, touched = tallies.weights[n, date], tallies.touched[n, date]
            for lane in range(LANES):
                regime, first = np.uint64(struck[lane] > 0), nodes[lane]
                for k in range(4):
                    totals[regime, np.uint64(first + k)] += shares[lane, k]
                if first < touched[regime, 0] or first + 3 > touched[regime, 1]:
                    touched[regime, 0] = min(touched[regime, 0], first)
                    touched[regime, 1] = max(touched[regime, 1], first + 3)


@routine
def settle(splines: Splines, tallies: Tallies, losses: Floats) -> None:
    """Add up a replicate's proxy losses, [control, layer, date], and clear its weights."""
    for n in range(len(splines.scales)):
        for date in range(losses.shape[2]):
            for regime in range(2):
                weights, touched = tallies.weights[n, date, regime], tallies.touched[n, date, regime]
                for control in range(len(losses)):
                    table = splines.coefficients[control, date, regime]
                    for layer in range(losses.shape[1] if splines.factor_of[control] == n else 0):
                        total = 0.0
                        for node in range(touched[0], touched[1] + 1):
                            total += weights[np.uint64(node)] * table[np.uint64(node & (NODES - 1)), layer]
                        losses[control, layer, date] += total
                weights[touched[0] : touched[1] + 1] = 0.0
                touched[0], touched[1] = NODES, -1
