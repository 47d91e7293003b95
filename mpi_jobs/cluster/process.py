"""How this process was started, and how it may end."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mpi_jobs.cluster import signals
from mpi_jobs.cluster.launcher import default_threads
from mpi_jobs.cluster.ranks import Ranks

if TYPE_CHECKING:
    from sim.montecarlo.workers import Workers

FAILED, BAD_INPUT = 1, 2


@dataclass(frozen=True)
class Process:
    ranks: Ranks | None
    launched: bool

    def workers(self, threads: int | None) -> "Workers":
        from sim.montecarlo.workers import Threads
        from sim.provenance import note_processors

        if self.ranks is None:
            return Threads(threads or default_threads(self.launched), signals.received)
        self.ranks.start_threads(threads)
        note_processors(self.ranks.processors())
        self.ranks.import_ahead()
        return self.ranks
