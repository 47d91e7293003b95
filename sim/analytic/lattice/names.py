"""Each name's place on the lattice, and the jump to default of its own that completes its hazard: (6) and (14)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.analytic.lattice.shared import TICKS, Lattice, lattice_of
from sim.arrays import Floats, Ints
from sim.models.lattice import LatticeMarket, LatticeNames, LatticeRun
from sim.models.steps import Steps, as_curve

_FEWEST_YEARS = 5.0  # for which a hazard is met
_ROUNDING = 1e-13


class Name(NamedTuple):
    """It starts in one of two neighbouring states. Hazards are integrated, at each of `times`."""

    states: Ints
    chances: Floats
    times: Floats
    own: Floats  # of its own jump to default
    jumps: Floats  # of all three
    exposure: Floats  # the chance that it has defaulted if its sector or the market has jumped
    excess: Floats  # of the whole over the group's `hazard`, where its own jumps would have to be negative

    def jump_hazard(self, time: Floats | float) -> Floats:
        return np.asarray(np.interp(time, self.times, self.jumps))


def place(market: LatticeMarket, group: LatticeNames, sector: str, horizon: float) -> Name:
    lattice = lattice_of(market)
    fitted = max(_FEWEST_YEARS, min(group.hazard.until[-1], 50.0) if isinstance(group.hazard, Steps) else 0.0)
    ticks = TICKS * math.ceil(max(horizon, fitted) / lattice.step - 1e-9)
    times = np.arange(ticks + 1) * lattice.step / TICKS
    shared = as_curve(market.jump_intensity).integral(times) + as_curve(market.terms_of(sector)[1]).integral(times)
    whole = as_curve(group.hazard).integral(times)
    # A name that is safer than the shared jumps must sometimes escape them.
    borne = np.cumsum(np.minimum(np.diff(shared, prepend=0.0), np.diff(whole, prepend=0.0)))
    wanted, exposure = (
        whole - borne,
        np.divide(np.expm1(-borne), np.expm1(-shared), out=np.ones(ticks + 1), where=shared > 0),
    )

    states = _states(lattice, group)
    survival = lattice.survival(ticks)[states]
    if group.initial_level is None:
        height = _lowest_start(survival[:, times < fitted + times[1] - 1e-9], np.diff(wanted))
    else:
        height = float(np.interp(group.initial_level, lattice.prices[states], np.arange(len(states))))
    below = min(int(height), len(states) - 2)
    chances = np.array([below + 1 - height, height - below])
    left = wanted + np.log(np.maximum(chances @ survival[below : below + 2], 1e-300))
    own = np.maximum.accumulate(left)
    return Name(states[below : below + 2], chances, times, own, own + borne, exposure, own - left)


def _states(lattice: Lattice, group: LatticeNames) -> Ints:
    """Those of the group's outlook and regime, up to a third of the top."""
    regimes = len(lattice.dynamics.volatilities)
    regime = {"low": 0, "medium": regimes // 2, "high": regimes - 1}[group.regime]
    outlook = lattice.dynamics.outlooks - 1 if group.outlook == "negative" else 0
    first = 1 + (outlook * regimes + regime) * (len(lattice.grid) - 1)
    return first + np.arange(np.searchsorted(lattice.grid, lattice.dynamics.top / 3))


def _lowest_start(survival: Floats, allowed: Floats) -> float:
    """The lowest price, as a place in the rows, whose hazard stays within what is allowed in every tick.

    So as much of a name's risk as can be is the lattice's. The margin is linear in the chances of two neighbours.
    """
    margins = survival[:, 1:] - survival[:, :-1] * np.exp(-allowed[: survival.shape[1] - 1]) + _ROUNDING
    if not len(short := np.flatnonzero(margins.min(axis=1) < 0)):
        return 0.0
    if (below := int(short[-1])) == len(margins) - 1:
        return float(below)
    low, high = margins[below : below + 2, margins[below] < 0]
    return below + float((low / (low - high)).max())


def integrated_hazard(group: LatticeNames, name: Name, times: Floats) -> Floats:
    return np.asarray(as_curve(group.hazard).integral(times) + np.interp(times, name.times, name.excess))


def placed(run: LatticeRun, horizon: float) -> dict[tuple[str, int], Name]:
    """By sector and group. Sectors that jump alike place a group alike."""
    known: dict[tuple[object, ...], Name] = {}
    found = {}
    for sector, members in run.members.items():
        jumps = run.market.terms_of(sector)[1]
        for n in members:
            if (n, jumps) not in known:
                known[n, jumps] = place(run.market, run.pool[n], sector, horizon)
            found[sector, n] = known[n, jumps]
    return found


def group_hazards(run: LatticeRun, times: Sequence[float] | Floats) -> Floats:
    """The integrated hazards that the groups really have, [time, group]."""
    times, members, survival = np.asarray(times, float), run.members, np.zeros((len(times), len(run.pool)))
    for (sector, n), name in placed(run, float(times.max())).items():
        survival[:, n] += members[sector][n] / run.pool[n].names * np.exp(-integrated_hazard(run.pool[n], name, times))
    return np.asarray(-np.log(np.maximum(survival, 1e-300)))
