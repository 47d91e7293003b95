"""From the defaults of single paths to the mean history of a replicate, which the legs take."""

import math
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Record, Records
from sim.compilation.jit import inline, routine
from sim.contracts.legs import END, LOSS, MEAN, WRITE_DOWN, layer_loss, layer_write_down
from sim.quoting import ROUNDING

DEFAULT = np.dtype([("time", "f8"), ("loss", "f8"), ("recovered", "f8"), ("firm", "i4"), ("cause", "i4")])
# The pool's totals after the defaults of one instant, the cell that holds it, and the share of the cell after it.
STATE = np.dtype([("loss", "f8"), ("recovered", "f8"), ("cell", "u8"), ("rest", "f8")])


class Ledger(NamedTuple):
    """What is to be reported."""

    dates: Floats  # the legs' timeline
    layers: Floats  # [layer, attach or detach]
    distribution_cells: Ints  # at whose ends the loss distribution is taken
    loss_step: float  # between the levels of that distribution


@routine
def post_path(
    ledger: Ledger, defaults: Records, states: Records, weight: float, history: Floats, distribution: Floats
) -> None:
    """Add one path, given its defaults in any order and a spare record after them. The history takes increments."""
    _sort_by_time(defaults)
    dates, count, loss, recovered = ledger.dates, 0, 0.0, 0.0
    for n in range(len(defaults) - 1):
        time, loss, recovered = defaults[n]["time"], loss + defaults[n]["loss"], recovered + defaults[n]["recovered"]
        if n + 2 == len(defaults) or defaults[n + 1]["time"] > time:
            state, cell, count = states[count], _cell(dates, time), count + 1
            state["loss"], state["recovered"], state["cell"] = loss, recovered, cell
            state["rest"] = (dates[cell + 1] - time) / (dates[cell + 1] - dates[cell])
    for layer in range(len(ledger.layers)):
        attach, detach = ledger.layers[layer, 0], ledger.layers[layer, 1]
        if loss > attach + ROUNDING or recovered > 1.0 - detach:
            _post_layer(states[:count], attach, detach, weight, history[layer])
    for date, last in enumerate(ledger.distribution_cells):
        passed = 0
        for n in range(count):
            passed += int(np.int64(states[n]["cell"]) <= last)
        loss = states[passed - 1]["loss"] if passed else 0.0
        level = max(math.ceil((loss - ROUNDING) / ledger.loss_step), 0)
        distribution[date, min(level, distribution.shape[1] - 1)] += weight


@inline
def _cell(dates: Floats, time: float) -> int:
    """The cell that holds a time. Most timelines are nearly even, so the search starts where that would put it."""
    last = len(dates) - 2
    cell = min(int(time * ((last + 1) / dates[-1])), last)
    while cell < last and time > dates[cell + 1]:
        cell += 1
    while cell > 0 and time <= dates[cell]:
        cell -= 1
    return cell


@inline
def _sort_by_time(defaults: Records) -> None:
    """Shell's sort, which needs no space but the spare record and is quick on a short or nearly sorted list."""
    count = gap = len(defaults) - 1
    while gap > 1:
        gap = gap // 3 + 1 if gap > 12 else 1  # a choice for speed: any gaps that end in 1 sort
        for n in range(gap, count):
            time, slot = defaults[n]["time"], n
            if defaults[n - gap]["time"] > time:
                _copy(defaults[n], defaults[count])
                while slot >= gap and defaults[slot - gap]["time"] > time:
                    _copy(defaults[slot - gap], defaults[slot])
                    slot -= gap
                _copy(defaults[count], defaults[slot])


@inline
def _copy(default: Record, into: Record) -> None:
    """numba would copy a whole record byte by byte."""
    into["time"], into["loss"], into["recovered"] = default["time"], default["loss"], default["recovered"]
    into["firm"], into["cause"] = default["firm"], default["cause"]


@inline
def _post_layer(states: Records, attach: float, detach: float, weight: float, history: Floats) -> None:
    lost = written = 0.0
    for n in range(len(states)):
        loss, recovered, cell, rest = states[n]["loss"], states[n]["recovered"], states[n]["cell"], states[n]["rest"]
        if loss <= attach + ROUNDING and recovered <= 1.0 - detach:
            continue
        before = lost, written
        lost, written = layer_loss(loss, attach, detach), layer_write_down(loss, recovered, attach, detach)
        for curve, change in ((LOSS, weight * (lost - before[0])), (WRITE_DOWN, weight * (written - before[1]))):
            history[curve, END, cell] += change
            history[curve, MEAN, cell] += change * rest


@routine
def accumulate(increments: Floats) -> None:
    """Turn the increments that were posted, [replicate, layer, curve, END or MEAN, cell], into histories."""
    for replicate in increments:
        for layer in replicate:
            for curve in layer:
                for cell in range(1, curve.shape[1]):
                    curve[END, cell] += curve[END, cell - 1]
                    curve[MEAN, cell] += curve[END, cell - 1]
