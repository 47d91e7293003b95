"""The memory that a simulation takes, estimated before any of it is asked for.

Each term is the size of an array in the module that it names. The small factors count NumPy's temporary copies.
They are estimates, which benchmarks/bench_memory.py compares with the memory that runs really take.
"""

from typing import NamedTuple

import numpy as np

from sim.analytic.fourier.periodic import NODES
from sim.compilation.vectors import WIDTH
from sim.contracts.legs import Legs
from sim.errors import argument
from sim.models.steps import Steps
from sim.models.structural import StructuralRun
from sim.montecarlo.memory import require
from sim.montecarlo.tally import BINS, LIMBS, sums_needed
from sim.structural.choice import Method
from sim.structural.conditional.passage import STEP
from sim.structural.direct.chunks import CHUNK, TERMS
from sim.structural.paths.market_paths import SEGMENT
from sim.structural.paths.scenario import LANES

_FLOAT, _SUM = 8, 8 * LIMBS
# Derived: the pilot has eight blocks of at most ten strata, and a block of random paths has 16 batches.
_PILOT_REPLICATES, _PLAIN_REPLICATES = 80, 16
# Derived: a stand-in's pilot paths and a layer of its tables, and the variants times the parts in remaining_bias.
_PILOT_PATHS, _TABLE_BYTES, _BIAS_PARTS = 640, 32_768, 80


class Footprint(NamedTuple):
    """In bytes."""

    held: float  # throughout
    alone: float  # by one thread, before or after the others work
    each_thread: float
    traces: float  # on one rank


def check_memory(run: StructuralRun, legs: Legs, method: Method, threads: int) -> None:
    found = footprint(run, legs, method)
    smaller = (
        argument("engine", "direct")
        if method.chains and len(method.chains.groups) > 10
        else "fewer steps, contracts or times at which intensities step"
    )
    what = f"With {threads} thread{'s' * (threads > 1)}, this run"
    require(found.held + threads * found.each_thread, what, f"Use fewer threads or ranks on a node, or {smaller}.")
    require(found.held + found.alone, "Setting up this run", f"Use {smaller}.", on_every_rank=False)
    if found.traces:
        what = f"with {run.run.trace:,} paths in full, this run"
        require(found.held + found.traces, what, "Trace fewer.", place="run.trace", on_every_rank=False)


def check_bins(figures: int, threads: int) -> None:
    """For `differences`, whose tallies have each figure in each bin."""
    require(figures * BINS * _SUM * (2 * threads + 3), "Bumping this run", "Use fewer threads, ranks or contracts.")


def footprint(run: StructuralRun, legs: Legs, method: Method) -> Footprint:
    resolution, chains, contracts = method.resolution, method.chains, run.contracts
    layers, rows, controls = len(contracts.layers), len(legs.rows), len(run.run.control_names)
    knots = {time for g in run.pool if isinstance(g.jump_intensity, Steps) for time in g.jump_intensity.until[:-1]}
    epochs, graded = 1 + sum(time < legs.times[-1] for time in knots), resolution.graded_steps
    # A piece between two fixed times has its share of the steps, rounded up.
    steps = float(np.ceil(np.diff(legs.times) * resolution.steps_per_year - 1e-3).clip(1).sum()) + epochs + graded
    segments = steps + 2 * run.market.jumps.intensity * legs.times[-1]
    chunks, history = -(-run.names // CHUNK), _FLOAT * 4 * layers * legs.cells
    terms = epochs * chunks * TERMS.itemsize  # pool
    building_terms = epochs * _FLOAT * (3 * chunks * CHUNK + 3 * len(run.pool))

    # sampler, regression and controls
    levels = 2 * len(contracts.distribution_maturities) * min(run.names, 250)
    width = 4 + 2 * controls
    tally = _SUM * (sums_needed(2 * rows, width) if controls else sums_needed(rows, 3))
    tally += _SUM * sums_needed(layers * legs.cells + levels, 1)
    if stratified := run.run.sampling == "stratified":
        tally = _SUM * BINS * (rows * (width - 1) + layers * legs.cells + levels // 2)
    splines = _FLOAT * controls * min(legs.cells, 24) * 2 * NODES * layers
    replicate = history * (1 + 2.5 * controls + 3 * bool(run.market.short_rate)) + _FLOAT * (
        2 * levels + 4 * rows * width
    )
    held, building, scratch = float(splines + 2 * tally), 0.0, segments * SEGMENT.itemsize

    if chains:  # conditional
        observations = steps if resolution.dense else legs.cells + graded
        held += len(chains.groups) * steps * STEP.itemsize
        scratch += observations * LANES * len(chains.groups) * _FLOAT + chains.most_nodes * WIDTH * _FLOAT
        replicate += _FLOAT * 2 * layers * observations
        if chains.has_stand_in:  # stand_in_fit and correction
            held, scratch = held + _TABLE_BYTES * layers, scratch + segments * SEGMENT.itemsize
            building = scratch + _PILOT_PATHS * (100 * len(chains.groups) + 800 * observations)
    else:
        held, building = held + terms, building_terms
    building = max(building, 3 * segments * SEGMENT.itemsize + _BIAS_PARTS * (3200 * legs.cells + 2 * history))
    alone = max(building, 3 * tally, 2 * splines, scratch + _PILOT_REPLICATES * replicate if stratified else 0)
    each_thread = scratch + (1 if stratified else _PLAIN_REPLICATES) * replicate + 3 * tally

    # trace: each is kept, and copied into the file's image. One is unpacked at a time.
    kept = 2.2 * run.run.trace * (segments * (4 * run.names + 4 * _FLOAT) + 1e4)
    drawing = terms + building_terms + segments * (SEGMENT.itemsize + 4 * (chunks * CHUNK + 3 * run.names))
    return Footprint(held, alone, each_thread, kept + drawing if run.run.trace else 0.0)
