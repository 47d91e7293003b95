"""What a fit is handed besides its inputs: workers, and ways to tell of its progress."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sim.errors import InputError, PricingError
from sim.montecarlo.workers import Threads, Workers
from sim.session import Session

T = TypeVar("T")
R = TypeVar("R")
Failure = InputError | PricingError


@dataclass(frozen=True)
class Workshop:
    workers: Workers
    say: Callable[[str], None] = lambda line: None
    show: Callable[[int, int], None] = lambda done, expected: None  # paths

    @property
    def session(self) -> Session:
        return Session(self.workers, show=self.show)

    def spread(
        self, job: Callable[[T, "Workshop"], R], items: Sequence[T]
    ) -> Generator[tuple[int, R | Failure], None, None]:
        """Do a job on each item, and yield its position with its answer or its failure.

        Items go to a worker each, unless they are so few that it is quicker for each in turn to have all the workers.
        """
        if len(items) > 1 and 4 * len(items) >= self.workers.count:
            yield from self.workers.each(partial(_attempt, job, None), items)
        else:
            yield from enumerate(map(partial(_attempt, job, self), items))


def _attempt(job: Callable[[T, Workshop], R], workshop: Workshop | None, item: T) -> R | Failure:
    try:
        return job(item, workshop or Workshop(Threads(1)))
    except (InputError, PricingError) as error:
        return error
