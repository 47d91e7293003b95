"""What the caller hands to a pricer besides the run."""

from collections.abc import Callable
from dataclasses import dataclass

from sim.montecarlo.workers import Workers
from sim.results import Result


@dataclass(frozen=True)
class Progress:
    """Where a simulation stands after a round of blocks."""

    paths: int
    target: int
    snapshot: Callable[[], Result]


@dataclass(frozen=True)
class Session:
    """`earlier` is a result of the same run to continue from. A simulation stops when `watch` returns False."""

    workers: Workers
    earlier: Result | None = None
    watch: Callable[[Progress], bool] = lambda progress: True
