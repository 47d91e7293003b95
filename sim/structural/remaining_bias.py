"""The size of the bias that the time step leaves in each quote, from a pilot.

Sampling that bias as the difference from a finer run takes far more paths than the price does. Instead the pilot
follows a few typical firms, and measures what each of the scheme's corrections does to the legs. What a correction
leaves is a small share of what it does.
"""

from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np

from sim.arrays import Floats, Records
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.models.structural import StructuralRun
from sim.results import Quote, Result
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.firm_chances import chances_on, firms_on
from sim.structural.conditional.passage import Kinds
from sim.structural.controls.control_variates import CHANCES, among_chances, layer_losses
from sim.structural.controls.proxies import typical_firms
from sim.structural.industries import merge_industries
from sim.structural.paths.market_paths import market_law
from sim.structural.paths.pilot import pilot_paths
from sim.structural.paths.scenario import LANES
from sim.structural.paths.strata import build_strata
from sim.structural.paths.time_grid import build_grid, default_steps_per_year, market_dominance
from sim.structural.sampler import Sampler

# Choices of time against the estimate's noise. Each batch is dealt into parts, whose scatter gives that noise.
_FIRMS, _BATCHES, _PARTS = 3, 12, 16
_MOST_STEPS = 24  # a year, in the pilot of the direct engine, whose bias is then scaled to its step
# Measured against finer runs, and rounded up: the shares of their own effect that the bridge's tilt and its shared
# depth leave, and the nodes' mean error over the pilot's noise in it.
_LEFT_BY_TILT, _LEFT_BY_DIPS, _LEFT_BY_NODES = 0.1, 0.15, 0.25
_STANDS_OUT = 3.0  # standard errors, beyond which the pilot's own mean of that error counts
_WIDER_NODES = 0.75  # the pilot's other nodes are those of this share of the steps
# Where the pilot cannot run: a spread's relative bias at the default step. Measured on ratchets and rounded up.
_BOUND = 0.003


class Bias(NamedTuple):
    """The effects of the shared dips, the tilt and wider nodes, [cause, part of the pilot, contract, leg]."""

    effects: Floats
    legs: Floats  # the pilot's own, [contract, leg]

    def at(self, contract: int, coupon: float) -> float:
        """In protection less coupon times annuity."""
        dips, tilt, nodes = self.effects[:, :, contract, PROTECTION] - coupon * self.effects[:, :, contract, ANNUITY]
        # The nodes' error changes sign from path to path, so its mean is mostly hidden in the pilot's noise.
        noise = nodes.var(ddof=1) / len(nodes)
        from_nodes = np.sqrt(max(nodes.mean() ** 2 - _STANDS_OUT**2 * noise, _LEFT_BY_NODES**2 * noise))
        return float(_LEFT_BY_DIPS * abs(dips.mean()) + _LEFT_BY_TILT * abs(tilt.mean()) + from_nodes)


class RemainingBias:
    def __init__(self, sampler: Sampler) -> None:
        run, steps = merge_industries(sampler.run), sampler.engine.resolution.steps_per_year
        exact = (
            sampler.engine.name == "direct"
            and not market_dominance(run)
            and not any(g.ratchet is not None for g in run.pool)
        )
        self._bound = 0.0 if exact else _BOUND * default_steps_per_year(run) / steps
        self._pilot = None if exact or numba.config.DISABLE_JIT else _measure(run, sampler)

    def added_to(self, result: Result) -> Result:
        quotes = tuple(self._with_bias(n, quote) for n, quote in enumerate(result.index + result.tranches))
        return replace(result, index=quotes[: len(result.index)], tranches=quotes[len(result.index) :])

    def _with_bias(self, contract: int, quote: Quote) -> Quote:
        def bias(coupon_bp: float) -> float:
            if self._pilot is None or not quote.protection:
                return self._bound * quote.protection * (1 + coupon_bp / 1e4 * quote.maturity / 2)
            return self._pilot.at(contract, coupon_bp / 1e4)

        upfront = None if quote.running_bp is None else 100 * bias(quote.running_bp)
        return replace(
            quote, spread_bp_bias=1e4 * bias(quote.spread_bp) / (quote.annuity or 1), upfront_pct_bias=upfront
        )

    def relative(self, floor: float) -> float:
        """The largest over the spreads, before any is known. One under the floor counts as that large."""
        if self._pilot is None:
            return self._bound
        protection, annuity = self._pilot.legs[:, PROTECTION], np.maximum(self._pilot.legs[:, ANNUITY], 1e-9)
        spreads = protection / annuity
        return float(max(self._pilot.at(n, s) / annuity[n] / max(s, floor) for n, s in enumerate(spreads)))


def _measure(run: StructuralRun, sampler: Sampler) -> Bias | None:
    """None where the conditional engine's chain cannot follow the firms."""
    legs, resolution, direct = sampler.legs, sampler.engine.resolution, sampler.engine.name == "direct"
    firms, shares = typical_firms(run, _FIRMS)
    # A notional of its own keeps equal firms apart.
    few = run.model_copy(
        update={"pool": tuple(g.model_copy(update={"notional": n + 1.0}) for n, g in enumerate(firms))}
    )
    if direct:
        settings = run.run.model_copy(update={"steps_per_year": min(resolution.steps_per_year, _MOST_STEPS)})
        few = few.model_copy(update={"run": settings})
    chains = Chains(few, legs.times, None if direct else resolution)
    if chains.obstacle or any(group.ratchet is not None or group.partly_correlated for group in run.pool):
        return None
    scale = chains.resolution.steps_per_year / resolution.steps_per_year
    grid = build_grid(run, legs.times, chains.resolution)
    kinds = firms_on(chains, grid, grid.steps_ending(legs.times[1:]))
    wider = kinds._replace(chains=chains.spaced_for(_WIDER_NODES * chains.resolution.steps_per_year))
    law = market_law(run.market, grid)
    strata = sampler.design.strata if sampler.stratified else build_strata(run, law.events)

    def chance(segments: Records, on: Kinds = kinds, **fields: Floats) -> Floats:
        """The pool's mean chance of default, [date, lane], with some fields of the segments changed."""
        changed = segments.copy()
        for name, values in fields.items():
            changed[name] = values
        return np.asarray(np.einsum("okcl,k->ol", chances_on(chains, on, changed), shares))

    # The paths' weights on the nodes of the table of losses, by the chances as drawn and by each variant of them.
    weights = np.zeros((5, _PARTS, legs.cells, len(CHANCES)))
    for segments, weight in pilot_paths(law, strata, _BATCHES):
        drawn, other_dips = chance(segments), chance(segments, dip=np.roll(segments["dip"], 1, axis=1))
        variants = drawn, other_dips, (drawn + other_dips) / 2, chance(segments, skew=0.0 * weight)
        for tally, each in zip(weights, (*variants, drawn if direct else chance(segments, wider)), strict=True):
            _tally(tally, each, _PARTS * weight)
    recovery = float(run.name_weights @ [group.names * group.recovery for group in run.pool])
    drawn, other_dips, between, no_tilt, other_nodes = _legs(legs, weights, layer_losses(run, recovery))
    # The dips add variance to the chance. Two draws' mean keeps half of it, and so half of its effect.
    effects = [drawn + other_dips - 2 * between, drawn - no_tilt, other_nodes - drawn]
    return Bias(scale * np.array(effects), drawn.mean(axis=0))


def _tally(weights: Floats, chances: Floats, weight: Floats) -> None:
    """Share each path's weight between the two nodes around its chance. `weights` is [part, date, node]."""
    node, share = among_chances(chances)
    upper = weight * share
    part, date = np.arange(LANES) * _PARTS // LANES, np.arange(len(chances))[:, None]
    np.add.at(weights, (part, date, node), weight - upper)
    np.add.at(weights, (part, date, node + 1), upper)


def _legs(legs: Legs, weights: Floats, table: Floats) -> Floats:
    """A write-down is taken as the loss, which is near enough for the size of a bias."""
    history = legs.history(legs.times[1:], np.einsum("...dn,ln->...ld", weights, table))
    return legs.value(np.stack([history, history], axis=-3))
