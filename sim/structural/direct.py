"""The direct engine: on each market path, sample every firm and list the defaults."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Ints, Records, Singles
from sim.jit import inline
from sim.structural.firms import DRAWS, FIRMS, STRIDE_STREAMS, advance, jump_together, reset
from sim.structural.grid import Grid
from sim.structural.ledger import DEFAULT
from sim.structural.market import CATASTROPHE, NODE
from sim.structural.pool import RACK
from sim.structural.stride import STRIDE, gather, stride_ends


class Pool(NamedTuple):
    """The firms' parameters, and room to take them along one path at a time."""

    terms: Records  # [epoch, rack]
    epoch: Ints  # for each step of the grid
    stride_end: Ints  # for each step of the grid
    firms: Records
    draws: Records
    stride: Records
    defaults: Records


def pool_room(terms: Records, grid: Grid) -> Pool:
    racks = terms.shape[1]
    room = np.zeros(racks, FIRMS), np.zeros(1, DRAWS), np.zeros(1, STRIDE), np.zeros(racks * RACK + 1, DEFAULT)
    return Pool(terms, grid.epoch, stride_ends(grid), *room)


@inline
def draw_defaults(pool: Pool, segments: Records, lane: int, seed: int, path: int, trace: Singles) -> int:
    """Sample the pool on one lane's market path, list its defaults and return their number.

    Unless it is empty, `trace` receives each live firm's distance at the end of each segment.
    """
    stride, draws, steps, racks = pool.stride[0], pool.draws[0], len(pool.epoch), len(pool.firms)
    stride["seed"], stride["path"] = seed, path
    for rack in range(racks):
        reset(pool.terms[0, rack], pool.firms[rack], draws, seed, path)
    first = step = events = 0
    while step < steps:
        gather(stride, segments, lane, first, pool.stride_end[step])
        # Streams are numbered by the step, so that a jump added to a path leaves later strides their draws.
        stride["stream"] = (1 + step + events * steps) * STRIDE_STREAMS
        last = first + stride["count"] - 1
        ending, epoch = segments[last]["ending"][lane], pool.epoch[step]
        for rack in range(racks):
            terms, firms = pool.terms[epoch, rack], pool.firms[rack]
            advance(terms, firms, draws, stride, trace[first:])
            if ending != NODE:
                jump_together(terms, firms, ending, segments[last]["jump"][lane], segments[last]["end"][lane])
                for i in range(terms["size"] if len(trace) else 0):
                    trace[last, terms["first"] + i] = firms["distance"][i]
        first, step = last + 1, segments[last]["step"][lane]
        step, events = (step + 1, 0) if ending == NODE else (step, events + 1)
    return _list_defaults(pool)


@inline
def _list_defaults(pool: Pool) -> int:
    count = 0
    for rack in range(len(pool.firms)):
        terms, firms = pool.terms[0, rack], pool.firms[rack]
        for n in range(firms["defaults"]):
            default, i, cause = pool.defaults[count], firms["defaulted"][n], firms["cause"][n]
            recovery = terms["catastrophe_recovery"] if cause == CATASTROPHE else terms["recovery"][i]
            default["time"], default["firm"], default["cause"] = firms["time"][n], terms["first"] + i, cause
            default["loss"], default["recovered"] = terms["weight"][i] * (1 - recovery), terms["weight"][i] * recovery
            count += 1
    return count
