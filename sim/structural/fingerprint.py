"""A few paths of a run, by which a later job tells whether its kernels compute what the first job's did."""

import copy
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from sim.arrays import Records
from sim.errors import InputError
from sim.models.structural import StructuralRun
from sim.montecarlo.memory import TooLarge
from sim.montecarlo.tally import Tally
from sim.provenance import extended, libraries, processor, this_stretch
from sim.results import Checkpoint, Result
from sim.session import Session
from sim.structural.paths.scenario import FIRST_JUMP, LANES, SLOTS
from sim.structural.paths.strata import Design, build_strata, tilt
from sim.structural.sampler import Sampler
from sim.version import kernels_digest

# Beyond these a run's paths take seconds, and those of a part of its pool stand in for them. They are choices.
_MOST_FIRM_STEPS, _MOST_GROUPS = 250_000, 16
_FIGURES = 24  # kept of each batch. A choice: more would hide less in a sum, and lengthen the file
# How far a batch's figures may move between platforms. Measured: with and without fused multiply-adds they moved by up
# to 5e-6 in 168 runs, and by 5e-4 in one batch where a default was tipped.
_ROUNDING, _FLIPPED_DEFAULTS = 3e-5, 1e-3


@dataclass(frozen=True)
class Fingerprint:
    kernels: str
    platform: str
    layout: str  # the engine, the steps and the sums that a block has
    paths: str  # a digest of which paths a block draws in which stratum
    sums: str  # a digest of the batches' exact sums
    figures: list[list[float]]  # [batch, part of its sums]

    def agrees_with(self, other: Self) -> bool:
        """Whether nothing but rounding on another platform sets the two apart."""
        if self.layout != other.layout or np.shape(self.figures) != np.shape(other.figures):
            return False
        if self.kernels == other.kernels:
            # No formula has changed. Rounding may still tip a default, or the pilot's choice of the strata's sizes.
            return bool(np.median(self._distances(other)) <= _FLIPPED_DEFAULTS)
        if self.paths != other.paths:
            return False
        if self.platform == other.platform:
            return self.sums == other.sums
        return bool(max(self._distances(other)) <= _ROUNDING)

    def _distances(self, other: Self) -> list[float]:
        one, two = np.array(self.figures), np.array(other.figures)
        scale = one + two + 1e-3 * one.mean(axis=1, keepdims=True) + 1e-30
        return list((2 * np.abs(one - two) / scale).max(axis=1))


def matches(saved: Checkpoint, run: StructuralRun, steps_per_year: int) -> bool:
    """Whether this process's paths of the run can be added to those that were saved."""
    if not saved.fingerprint:
        return saved.kernels == kernels_digest()
    then = Fingerprint(**json.loads(saved.fingerprint))
    unchanged = (then.kernels, then.platform) == (kernels_digest(), _platform())
    return unchanged or then.agrees_with(take_fingerprint(Sampler(run, steps=steps_per_year)))


def _platform() -> str:
    return f"{processor()}; {libraries()}"


def take_fingerprint(sampler: Sampler) -> Fingerprint:
    """One batch of each kind of path, through all the code that a block goes through."""
    design, engine, probe = sampler.design, sampler.engine, _affordable(sampler)
    sums, figures = hashlib.sha256(), []
    for number, stratum in enumerate(_kinds_of_path(probe, stratified=sampler.stratified)):
        probe.design = Design(stratum[None], np.array([LANES]), 1)
        tally = probe(range(number, number + 1))  # it can be large, so only one is held
        sums.update(tally.limbs.astype("<i8").tobytes())
        figures.append(_figures(tally))
    batches = design.batches(range(2))
    tilts = [design.strata["shift"].view("i4"), batches["scrambling"]] if sampler.stratified else []
    tilts += [np.array([engine.choices.exact, *engine.choices.representatives])] if engine.choices else []
    return Fingerprint(
        kernels=kernels_digest(),
        platform=_platform(),
        layout=f"{engine.name}, {len(sampler.law.events.times)} times, blocks of {design.block_paths} "
        f"paths in {design.replicates} replicates, {len(tally.limbs)} sums",
        paths=_digest(*(batches[name] for name in ("replicate", "stratum", "path", "point")), *tilts),
        sums=sums.hexdigest()[:16],
        figures=figures,
    )


def stamper(sampler: Sampler, session: Session) -> Callable[[Result], Result]:
    """A function that gives a result's checkpoint what a later job needs to judge it."""
    if session.one_of_many:  # which is never continued
        return lambda result: result
    fingerprint, earlier = json.dumps(asdict(take_fingerprint(sampler))), session.earlier
    record = earlier._checkpoint.stretches if earlier and earlier._checkpoint else ()

    def stamp(result: Result) -> Result:
        assert result._checkpoint
        stretches = extended(record, this_stretch(kernels_digest(), result.paths - (earlier.paths if earlier else 0)))
        return replace(result, _checkpoint=replace(result._checkpoint, fingerprint=fingerprint, stretches=stretches))

    return stamp


def _affordable(sampler: Sampler) -> Sampler:
    """A sampler whose design may be changed."""
    run, engine = sampler.run, sampler.engine
    firm_steps = run.names * engine.resolution.steps_per_year * run.contracts.horizon
    # A stand-in needs whole blocks, so the exact pool stands for it, on plain paths.
    if (
        firm_steps <= _MOST_FIRM_STEPS
        and (engine.name == "direct" or len(run.pool) <= _MOST_GROUPS)
        and not engine.choices
    ):
        return copy.copy(sampler)
    groups = run.pool[:: -(-len(run.pool) // _MOST_GROUPS)]
    pool = tuple(group.model_copy(update={"names": min(group.names, 128 // len(groups))}) for group in groups)

    def with_steps(steps_per_year: int) -> Sampler:
        settings = {"engine": engine.name, "sampling": "random", "steps_per_year": steps_per_year}
        return Sampler(run.model_copy(update={"pool": pool, "run": run.run.model_copy(update=settings)}))

    try:
        return with_steps(min(engine.resolution.steps_per_year, 12))
    except TooLarge:
        raise
    except InputError:  # the conditional engine cannot follow these firms in such long steps
        return with_steps(engine.resolution.steps_per_year)


def _kinds_of_path(sampler: Sampler, stratified: bool) -> Records:
    """The strata. Plain paths might have no rare event, so two more batches are made to."""
    strata = build_strata(sampler.run, sampler.law.events)
    if stratified:
        for stratum in strata:  # a fixed tilt, as a fitted one might differ by rounding
            tilt(stratum, 0.1 * ((stratum["dimension"] >= 0) & (np.arange(SLOTS) >= FIRST_JUMP)))
        return strata
    plain = np.repeat(sampler.design.strata, 3)
    plain["jumps"][1] = strata["jumps"][strata["jumps"][:, 1].argmin()]
    plain["catastrophes"][2] = strata["catastrophes"][-1]
    return plain


def _figures(tally: Tally) -> list[float]:
    return [float(f"{part.sum():.8g}") for part in np.array_split(np.abs(tally.means()), _FIGURES)]


def _digest(*arrays: Records) -> str:
    return hashlib.sha256(b"".join(array.astype("<i8").tobytes() for array in arrays)).hexdigest()[:16]
