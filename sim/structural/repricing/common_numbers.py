"""Prices of runs that differ a little, on one set of random numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.arrays import Floats
from sim.contracts.legs import Legs
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.watch import DONE, watched
from sim.montecarlo.workers import Workers
from sim.quoting import quote
from sim.results import Quote
from sim.session import Session
from sim.structural.choice import announce_fallback, choose_method
from sim.structural.direct.direct_engine import direct_resolution
from sim.structural.estimates import to_result
from sim.structural.paths.scenario import LANES
from sim.structural.paths.time_grid import Resolution
from sim.structural.sampler import Layout, Sampler


def shared_layout(runs: Sequence[StructuralRun], workers: Workers) -> Layout:
    """One for runs that may lie far apart: an engine and steps that suit them all, and the strata of a central one."""
    with watched("choices of a time step", len(runs)) as progress:
        choices = {}
        for n, choice in workers.each(_choice, runs):
            choices[n], progress[DONE] = choice, len(choices) + 1
    if all(engine == "conditional" for engine, _ in choices.values()):
        engine, resolutions = "conditional", [resolution for _, resolution in choices.values()]
    else:
        announce_fallback(*(runs[n] for n in sorted(choices) if choices[n][0] == "direct"))
        engine, resolutions = "direct", [direct_resolution(run) for run in runs]

    def merit(n: int) -> tuple[bool, bool, float]:
        market = runs[n].market
        return any(as_curve(market.catastrophe.intensity).rates), market.jumps.intensity > 0, -abs(n - len(runs) / 2)

    layout = Sampler(runs[max(range(len(runs)), key=merit)], threads=workers.threads).layout
    return layout._replace(engine=engine, resolution=_finest(*resolutions))


def suited(layout: Layout, run: StructuralRun) -> Layout:
    """A shared layout for a run that may not have had a say in it. One that needs more gets it."""
    engine, resolution = _choice(run) if layout.engine == "conditional" else ("direct", direct_resolution(run))
    return layout._replace(engine=engine, resolution=_finest(resolution, layout.resolution))


def _finest(*resolutions: Resolution) -> Resolution:
    return Resolution(*map(max, zip(*resolutions, strict=True)))


def _choice(run: StructuralRun) -> tuple[str, Resolution]:
    return choose_method(run, Legs(run.contracts, run.market.curve), run.run.engine, None)[:2]


class CommonNumbers:
    """The engine, steps and strata of one run, held for its neighbours, whose prices then move smoothly.

    Quotes come as the index and then the tranches. With `index_only` the conditional engine follows one firm of each
    group, since the index depends on no joint law (CGY appendix 7.4).
    """

    def __init__(self, run: StructuralRun, seed: int, layout: Layout | None = None) -> None:
        self._layout, self._seed = layout or Sampler(run).layout, seed

    def rough(self, run: StructuralRun, paths: int, index_only: bool = False) -> Sequence[Quote]:
        """From a few paths on this thread, with no controls and no errors."""
        sampler = self._sampler(run, index_only, "none")
        design = sampler.design
        batches = design.batches(range(-(-paths // design.block_paths)))
        values = sampler.sample(design.strata, batches, self._seed, pilot=True).values.mean(axis=0)
        return [quote(row, legs, np.zeros((3, 3))) for row, legs in zip(sampler.legs.rows, values, strict=True)]

    def thin(self, run: StructuralRun, replicates: int) -> Floats:
        """The index's legs in each of some small replicates, [replicate, contract, leg], with no controls."""
        sampler = self._sampler(run, True, "none")
        design = replace(sampler.design, sizes=LANES * np.maximum(sampler.design.sizes // (8 * LANES), 1))
        return sampler.sample(design.strata, design.batches(range(replicates)), self._seed).values

    def price(self, run: StructuralRun, paths: int, session: Session, index_only: bool = False) -> Sequence[Quote]:
        sampler = self._sampler(run, index_only, run.run.controls, session.workers.threads)
        accumulator, size = Accumulator(sampler, session.workers), sampler.design.block_paths
        blocks = sampler.blocks_for(paths)
        for _ in accumulator.rounds(blocks):
            session.show(accumulator.blocks * size, blocks * size)
        result = to_result(sampler, accumulator.tally())
        return result.index + result.tranches

    def _sampler(self, run: StructuralRun, index_only: bool, controls: str, threads: int = 1) -> Sampler:
        changes: dict[str, object] = {"run": run.run.model_copy(update={"seed": self._seed, "controls": controls})}
        if index_only and self._layout.engine == "conditional":
            # Every maturity stays, and with it the time grid.
            maturities = tuple(dict.fromkeys(row.term for row in run.contracts.rows))
            changes["contracts"] = run.contracts.model_copy(update={"index_maturities": maturities, "tranches": ()})
            changes["pool"] = tuple(
                g.model_copy(update={"names": 1, "notional": g.names * g.notional}) for g in run.pool
            )
        return Sampler(run.model_copy(update=changes), self._layout, threads)
