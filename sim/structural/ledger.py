"""From the defaults of single paths to the mean history of a batch, which the legs take."""

import math
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records
from sim.contracts.legs import END, LOSS, MEAN, WRITE_DOWN, layer_loss, layer_write_down
from sim.jit import inline, routine
from sim.quoting import ROUNDING

DEFAULT = np.dtype([("time", "f8"), ("loss", "f8"), ("recovered", "f8"), ("firm", "i4"), ("cause", "i4")])


class Ledger(NamedTuple):
    """What is to be reported."""

    dates: Floats  # the legs' timeline
    layers: Floats  # [layer, attach or detach]
    distribution_cells: Ints  # at whose ends the loss distribution is taken
    loss_step: float  # between the levels of that distribution


class Outcomes(NamedTuple):
    """Means over each replicate, which is the first axis."""

    histories: Floats
    reached: Floats  # [replicate, layer, cell]: the chance that the layer has lost anything
    distribution: Floats  # [replicate, distribution date, level, the chance of its bin or of exceeding it]


def empty_outcomes(ledger: Ledger, replicates: int, levels: int) -> Outcomes:
    layers, cells = len(ledger.layers), len(ledger.dates) - 1
    return Outcomes(
        np.zeros((replicates, layers, 2, 2, cells)),
        np.zeros((replicates, layers, cells)),
        np.zeros((replicates, len(ledger.distribution_cells), levels, 2)),
    )


@routine
def post_path(ledger: Ledger, outcomes: Outcomes, replicate: int, defaults: Records) -> None:
    """Add one path, given its defaults in any order and a spare record after them."""
    _sort_by_time(defaults)
    history, reached, distribution = outcomes.histories[replicate], outcomes.reached[replicate], outcomes.distribution
    count, last_cell = len(defaults) - 1, len(ledger.dates) - 2
    loss = recovered = 0.0
    n = cell = 0
    for date in range(len(ledger.distribution_cells) + 1):
        final = date == len(ledger.distribution_cells)
        stop = last_cell if final else ledger.distribution_cells[date]
        while n < count and (stop == last_cell or defaults[n]["time"] <= ledger.dates[stop + 1]):
            time, before = defaults[n]["time"], (loss, recovered)
            while n < count and defaults[n]["time"] == time:
                loss, recovered, n = loss + defaults[n]["loss"], recovered + defaults[n]["recovered"], n + 1
            while cell < last_cell and time > ledger.dates[cell + 1]:
                cell += 1
            _post_change(ledger, history, reached, cell, time, before, (loss, recovered))
        if not final:
            level = max(math.ceil((loss - ROUNDING) / ledger.loss_step), 0)
            distribution[replicate, date, min(level, distribution.shape[2] - 1), 0] += 1.0


@inline
def _sort_by_time(defaults: Records) -> None:
    """Shell's sort, which needs no room but the spare record and is quick on a short or nearly sorted list."""
    count = gap = len(defaults) - 1
    while gap > 1:
        gap = gap // 3 + 1 if gap > 12 else 1
        for n in range(gap, count):
            if defaults[n - gap]["time"] > defaults[n]["time"]:
                defaults[count], slot = defaults[n], n
                while slot >= gap and defaults[slot - gap]["time"] > defaults[count]["time"]:
                    defaults[slot], slot = defaults[slot - gap], slot - gap
                defaults[slot] = defaults[count]


@inline
def _post_change(
    ledger: Ledger,
    history: Floats,
    reached: Floats,
    cell: int,
    time: float,
    before: tuple[float, float],
    after: tuple[float, float],
) -> None:
    """Add the change in every layer when the pool's (loss, recovered) moves. The history holds increments so far."""
    rest_of_cell = (ledger.dates[cell + 1] - time) / (ledger.dates[cell + 1] - ledger.dates[cell])
    for layer in range(len(ledger.layers)):
        attach, detach = ledger.layers[layer, 0], ledger.layers[layer, 1]
        if (after[0] <= attach + ROUNDING or before[0] >= detach) and after[1] <= 1.0 - detach:
            continue
        lost = layer_loss(after[0], attach, detach) - layer_loss(before[0], attach, detach)
        written = layer_write_down(after[0], after[1], attach, detach) - (
            layer_write_down(before[0], before[1], attach, detach)
        )
        reached[layer, cell] += before[0] <= attach + ROUNDING < after[0]
        history[layer, LOSS, END, cell] += lost
        history[layer, LOSS, MEAN, cell] += lost * rest_of_cell
        history[layer, WRITE_DOWN, END, cell] += written
        history[layer, WRITE_DOWN, MEAN, cell] += written * rest_of_cell


@routine
def close_replicate(outcomes: Outcomes, replicate: int, paths: int) -> None:
    """Turn the sums of increments and counts into means of curves and chances."""
    history, distribution = outcomes.histories[replicate], outcomes.distribution[replicate]
    share = 1.0 / paths
    for layer in range(history.shape[0]):
        for curve in range(2):
            total = 0.0
            for cell in range(history.shape[3]):
                history[layer, curve, MEAN, cell] = (total + history[layer, curve, MEAN, cell]) * share
                total += history[layer, curve, END, cell]
                history[layer, curve, END, cell] = total * share
        total = 0.0
        for cell in range(history.shape[3]):
            total += outcomes.reached[replicate, layer, cell]
            outcomes.reached[replicate, layer, cell] = total * share
    for date in range(len(distribution)):
        above = 0.0
        for level in range(distribution.shape[1] - 1, -1, -1):
            distribution[date, level, 0] *= share
            distribution[date, level, 1] = above
            above += distribution[date, level, 0]
