"""One run over a grid of values of its keys, on common random numbers."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

from calib.workshop import Workshop
from sim.errors import InputError
from sim.models.run import Run
from sim.models.structural import StructuralRun
from sim.pricing import price_in
from sim.results import Result
from sim.runfile import load_run, override_complaint
from sim.structural.common_numbers import shared_layout
from sim.structural.sampler import Layout
from sim.structural.simulation import simulate

MOST_POINTS = 10_000


@dataclass(frozen=True)
class Point:
    """The values of the varied keys, and the prices there or why there are none."""

    number: int
    values: Mapping[str, Any]
    result: Result | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        prices = self.result.to_dict() if self.result else {}
        return {"point": self.number, "values": dict(self.values), "error": self.error} | prices


def evenly_spaced(low: float, high: float, count: int) -> list[float]:
    """With both ends, and rounded so that they print short. Empty for a count below 2."""
    return [float(f"{(low * (count - 1 - n) + high * n) / (count - 1):.12g}") for n in range(count * (count > 1))]


def grid(run: Run, axes: Mapping[str, Sequence[Any]]) -> list[tuple[dict[str, Any], Run]]:
    """Every combination, with the last key changing fastest. Raises InputError if any is not a valid run."""
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"--vary: the grid has {count:,} points. Give at most {MOST_POINTS:,}.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    try:
        return [(values, load_run(run, overrides=values)) for values in points]
    except InputError as error:
        raise InputError(f"--vary: {override_complaint(error)}") from None


def price_points(
    points: Sequence[tuple[dict[str, Any], Run]], workshop: Workshop, finished: Set[int] = frozenset()
) -> Iterator[Point]:
    """Each point that is not yet finished, as it is done."""
    if not (waiting := [n for n in range(len(points)) if n not in finished]):
        return
    # Points share their numbers unless the sweep is over the method itself.
    alike: dict[tuple[object, ...], dict[int, StructuralRun]] = {}
    for n, (_, run) in enumerate(points):
        if isinstance(run, StructuralRun):
            alike.setdefault((run.run.engine, run.run.sampling, run.run.steps_per_year), {})[n] = run
    layouts: dict[int, Layout] = {}
    for runs in alike.values():
        layouts |= dict.fromkeys(runs, shared_layout(list(runs.values()), workshop.workers))
    for k, answer in workshop.spread(_price, [(points[n][1], layouts.get(n)) for n in waiting]):
        point = Point(waiting[k], points[waiting[k]][0])
        yield replace(point, error=str(answer)) if isinstance(answer, Exception) else replace(point, result=answer)


def _price(job: tuple[Run, Layout | None], workshop: Workshop) -> Result:
    run, layout = job
    result = (
        simulate(run, workshop.session, layout) if isinstance(run, StructuralRun) else price_in(workshop.session, run)
    )
    return replace(result, _checkpoint=None)
