"""What the caller hands to a pricer besides the run."""

from collections.abc import Callable
from dataclasses import dataclass

from sim.montecarlo.workers import Workers
from sim.results import Result


@dataclass(frozen=True)
class Session:
    """`earlier` is a result of the same run to continue from.

    After each round of blocks a simulation calls `show` with the paths done and the paths expected. If it has further
    to go, it then calls `may_go_on` with a function that gives the result so far.
    """

    workers: Workers
    earlier: Result | None = None
    show: Callable[[int, int], None] = lambda done, expected: None
    may_go_on: Callable[[Callable[[], Result]], bool] = lambda snapshot: True
    one_of_many: bool = False  # in a fit or a sweep, which says for itself what holds for them all
