"""The direct engine: on each market path, sample every firm and list the defaults."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records, Singles
from sim.compilation.alignment import lined_zeros
from sim.compilation.jit import inline, kernel
from sim.compilation.vectors import WIDTH
from sim.contracts.legs import Legs
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import DONE, HALT
from sim.structural.direct.chunks import CHUNK, firm_terms, variant_terms
from sim.structural.direct.draws import DRAWS
from sim.structural.direct.firm_paths import (
    FIRMS,
    MARKS,
    STRIDE_STREAMS,
    draw_moves,
    jump_together,
    list_marked,
    move,
    reset,
)
from sim.structural.direct.ledger import DEFAULT, STATE, Ledger, accumulate, post_path
from sim.structural.direct.stepwise import STEPPING, step_chunk
from sim.structural.direct.stride import STRIDE, gather_strides, lay_in_rows, path_rows, stride_ends
from sim.structural.direct.walks import WALK, walk_marked
from sim.structural.engine import Outcomes, Paths, advance_market
from sim.structural.paths.market_paths import MarketLaw
from sim.structural.paths.scenario import CATASTROPHE, LANES, NODE
from sim.structural.paths.time_grid import (
    MOST_LEVELS,
    Resolution,
    build_grid,
    default_steps_per_year,
    graded_start,
    market_dominance,
)


class Pool(NamedTuple):
    """The firms' parameters, and working space to take them along one path at a time."""

    terms: Records  # [epoch, chunk]
    epoch: Ints  # for each step of the grid
    stride_end: Ints  # for each step of the grid
    rows: Singles
    firms: Records
    draws: Records
    marks: Records
    walks: Records
    strides: Records
    defaults: Records
    states: Records


class Variants(NamedTuple):
    """What ratchets and partly correlated industries add. A kernel that gets None instead compiles none of it."""

    terms: Records  # [chunk]
    stepping: Records


def direct_resolution(run: StructuralRun) -> Resolution:
    usual = default_steps_per_year(run)
    resolution = graded_start(run, run.run.steps_per_year or usual, usual)
    # Without the market's noise the bridge is exact at any step.
    return resolution._replace(levels=min(resolution.levels, MOST_LEVELS) if market_dominance(run) else 0)


class DirectEngine:
    name = "direct"
    catastrophe_cost = 1.0  # a path is the same work with one or without
    choices = None

    def __init__(self, run: StructuralRun, legs: Legs, resolution: Resolution, cells: Ints, loss_step: float) -> None:
        self.resolution = resolution
        self.grid = build_grid(run, legs.times, resolution)
        self.terms, self._variant_terms = firm_terms(run, self.grid), variant_terms(run)
        self._ledger = Ledger(legs.times, np.array(run.contracts.layers), cells, loss_step)
        self._history_shape, self._stride_ends = legs.history_shape, stride_ends(self.grid)

    def prepare(self, law: MarketLaw, strata: Records, like: None) -> None:
        """It needs no pilot."""

    def scratch(self, segments: int) -> Pool:
        chunks = self.terms.shape[1]
        most = chunks * CHUNK + 1  # defaults, and a spare
        strides = len(np.unique(self._stride_ends)) + segments - self.grid.steps  # each market jump adds one
        sizes = (
            (chunks, FIRMS),
            (1, DRAWS),
            (1, MARKS),
            (CHUNK, WALK),
            (strides, STRIDE),
            (most, DEFAULT),
            (most, STATE),
        )
        return Pool(
            self.terms, self.grid.epoch, self._stride_ends, path_rows(segments), *(lined_zeros(*size) for size in sizes)
        )

    def variants(self) -> Variants | None:
        return None if self._variant_terms is None else Variants(self._variant_terms, lined_zeros(1, STEPPING))

    def histories(self, paths: Paths, outcomes: Outcomes) -> Floats:
        histories = np.zeros((len(outcomes.distribution), *self._history_shape))
        no_trace = np.empty((0, 0), np.float32)
        pool = self.scratch(len(paths.market.segments))
        _simulate(paths, pool, self.variants(), self._ledger, outcomes, histories, no_trace)
        return histories


@kernel
def _simulate(
    paths: Paths,
    pool: Pool,
    variants: Variants | None,
    ledger: Ledger,
    outcomes: Outcomes,
    histories: Floats,
    no_trace: Singles,
) -> None:
    for n in range(len(paths.batches)):
        replicate, segments = paths.batches[n]["replicate"], paths.market.segments[: advance_market(paths, n, outcomes)]
        for lane in range(LANES):
            path = paths.batches[n]["path"] + lane
            count = draw_defaults(pool, variants, segments, lane, paths.seed, path, no_trace, paths.progress)
            if paths.progress[HALT]:
                return
            paths.progress[DONE] += 1
            weight = paths.market.inputs[0]["weight"][lane]
            post_path(
                ledger,
                pool.defaults[: count + 1],
                pool.states,
                weight,
                histories[replicate],
                outcomes.distribution[replicate],
            )
    accumulate(histories)


@inline
def draw_defaults(
    pool: Pool,
    variants: Variants | None,
    segments: Records,
    lane: int,
    seed: int,
    path: int,
    trace: Singles,
    progress: Ints,
) -> int:
    """Sample the pool on one lane's market path, list its defaults and return their number.

    Lanes must come in order. Unless it is empty, `trace` receives each live firm's distance at the end of each segment.
    """
    draws, chunks = pool.draws[0], len(pool.firms)
    for chunk in range(chunks):
        reset(pool.terms[0, chunk], pool.firms[chunk], draws, seed, path)
    if variants is not None:
        now = variants.stepping[0]
        now["seed"], now["path"] = seed, path
        for chunk in range(chunks):
            if progress[HALT]:
                break
            step_chunk(
                pool.terms[:, chunk],
                pool.epoch,
                variants.terms[chunk],
                pool.firms[chunk],
                draws,
                pool.marks[0],
                now,
                segments,
                lane,
                trace,
            )
        return _list_defaults(pool)
    marks, rows, times = pool.marks[0], pool.rows[lane % WIDTH], segments["end"][:, lane]
    if lane % WIDTH == 0:
        lay_in_rows(segments, lane, pool.rows)
    for number in range(gather_strides(pool.strides, rows, pool.stride_end, seed, path)):
        if progress[HALT]:
            break
        stride = pool.strides[number]
        stride["stream"], last = (1 + number) * STRIDE_STREAMS, stride["first"] + stride["count"] - 1
        ending, epoch = stride["ending"], pool.epoch[stride["step"]]
        for chunk in range(chunks):
            terms, firms = pool.terms[epoch, chunk], pool.firms[chunk]
            if number % 2 == 0:
                draw_moves(terms, firms, draws, stride)
            move(terms, firms, marks, stride, number % 2)
            count = list_marked(marks, terms["size"], len(trace) > 0)
            if count:
                walk_marked(terms, firms, marks, count, draws, pool.walks, stride, times, trace)
            if ending != NODE:
                jump_together(terms, firms, ending, segments[last]["jump"][lane], times[last])
                for i in range(terms["size"] if len(trace) else 0):
                    trace[last, terms["first"] + i] = firms["distance"][i]
    return _list_defaults(pool)


@inline
def _list_defaults(pool: Pool) -> int:
    """Give each default its loss: the firm's weight in the pool, less what is recovered after that cause."""
    count = 0
    for chunk in range(len(pool.firms)):
        terms, firms = pool.terms[0, chunk], pool.firms[chunk]
        for n in range(firms["defaults"]):
            default, i, cause = pool.defaults[count], firms["defaulted"][n], firms["cause"][n]
            recovery = terms["catastrophe_recovery"] if cause == CATASTROPHE else terms["recovery"][i]
            default["time"], default["firm"], default["cause"] = firms["time"][n], terms["first"] + i, cause
            default["loss"], default["recovered"] = terms["weight"][i] * (1 - recovery), terms["weight"][i] * recovery
            count += 1
    return count
