"""Workers that are MPI ranks.

Orders go down a tree from rank 0, and answers are added on their way back up. Rank 0 thus hears from two ranks
however many there are, and receives sums only when it collects them. Each answer tells its subtree's speed, by which
the next blocks are dealt.
"""

import os
import pickle
import sys
import time
from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, Any

from mpi_jobs.cluster import signals, tree
from mpi_jobs.cluster.launcher import default_threads
from sim.errors import Halted, InputError, PricingError
from sim.montecarlo import memory
from sim.montecarlo.tally import Tally
from sim.montecarlo.workers import R, T, Task, Threads
from sim.provenance import processor

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class RankFailure(Exception):
    """An unforeseen error on a rank other than 0."""


def _wait(ready: Callable[[], Any]) -> None:
    """Sleep until ready, and 1% longer at most. MPI's own waits spin, and take a shared core from a busy rank."""
    start = time.monotonic()
    while not ready():
        time.sleep(min(0.02, 1e-4 + (time.monotonic() - start) / 100))


def _pack(method: str, *arguments: Any) -> bytes:
    """The arguments are packed apart, so that a rank can pass an order on before it imports what they need."""
    return pickle.dumps((method, pickle.dumps(arguments)))


class Ranks:
    def __init__(self, communicator: "Intracomm") -> None:
        self._communicator = communicator
        self.rank, self.size = communicator.rank, communicator.size
        self._children, self._parent = tree.children(self.rank, self.size), tree.parent(self.rank)
        self._threads, self._dealer = Threads(1), tree.Dealer(self.rank, self.size)
        self._mid_order = self._warm = False
        self._owed = 0  # answers that each child has yet to give
        self.count, self.threads = self.size, 1
        self.halted: Callable[[], bool] = signals.received

    # Rank 0 calls these.

    @property
    def speed(self) -> float:
        return self._dealer.speed(self._threads.speed).total

    def start_threads(self, threads: int | None) -> None:
        self.count, self.threads = self._order("_start_threads", threads), self._threads.count
        memory.ranks_on_node = self._order("_on_node", os.uname().nodename)

    def import_ahead(self) -> None:
        """The other ranks import the simulator while this one does, and not once it has a task for them."""
        self._order("_import_ahead")

    def assign(self, task: Task) -> None:
        self._order("_assign", task)
        self._dealer.caught_up()

    def map(self, blocks: range) -> None:
        self._order("_map", blocks, self._dealer.stays_even(blocks, self._threads.speed))

    def collect(self) -> Tally | None:
        total: Tally | None = self._order("_collect")
        self._dealer.caught_up()
        return total

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        for first in range(0, len(items), self.count):
            yield from self._order("_each", function, first, items[first : first + self.count])

    def processors(self) -> list[str]:
        of_each_rank: list[str] = self._order("_processors")
        return of_each_rank

    def dismiss(self, status: int) -> None:
        if self._mid_order:  # interrupted: the others will not be listening
            self._communicator.Abort(status)
        self._release()

    # Every rank runs these.

    def _start_threads(self, threads: int | None) -> int:
        self._threads = Threads(threads or default_threads(launched=True), self.halted)
        self._dealer = tree.Dealer(self.rank, self.size, self._threads.count)
        return self._threads.count

    def _on_node(self, name: str) -> int:
        return int(os.uname().nodename == name)

    def _import_ahead(self) -> None:
        if self.rank:
            import sim.structural.simulation  # noqa: F401

    def _assign(self, task: Task) -> None:
        self._threads.assign(task)

    def _map(self, share: range, blocks: range) -> None:
        if not (share or self._warm):
            # A job's first rounds reach few ranks. The rest load their kernels now, or each would hold up a later one.
            self._threads.map(blocks[:1])
            self._threads.collect()
        self._warm = True
        self._threads.map(share)

    def _collect(self) -> Tally | None:
        return self._threads.collect()

    def _processors(self) -> list[str]:
        return [processor()]

    def _each(self, function: Callable[[T], R], first: int, items: Sequence[T]) -> list[tuple[int, R]]:
        answers = self._threads.each(function, items[self.rank :: self.size])
        return [(first + self.rank + n * self.size, answer) for n, answer in answers]

    def serve(self) -> None:
        """Carry out rank 0's orders until it dismisses the ranks. When to stop on a signal is its decision too."""
        try:
            while order := self._receive(self._parent):
                answer = self._carry_out(order)
                self._send({self._parent: pickle.dumps((answer, *self._dealer.speed(self._threads.speed)))})
            self._release()
        except BaseException as error:  # a rank that just left would hang the job
            print(f"Error: rank {self.rank} failed: {error!r}", file=sys.stderr, flush=True)
            self._communicator.Abort(1)

    def _order(self, method: str, *arguments: Any) -> Any:
        order = _pack(method, *arguments)
        self._mid_order = True
        answer = self._carry_out(order)
        self._mid_order = False
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _carry_out(self, order: bytes) -> Any:
        """The sum of this subtree's answers, or its first error."""
        method, arguments = self._pass_on(order)
        try:
            answers = [getattr(self, method)(*pickle.loads(arguments))]
        except Exception as error:
            foreseen = self.rank == 0 or isinstance(error, InputError | PricingError | Halted)
            answers = [error if foreseen else RankFailure(f"rank {self.rank} failed: {error!r}")]
        if method not in ("_map", "_collect"):
            self._hear_children(still_owed=1)  # what they say of a task that was given up must not fail the next
        answers += self._hear_children(still_owed={"_map": tree.LAG, "_import_ahead": 1}.get(method, 0))
        given = [answer for answer in answers if answer is not None]
        errors = [answer for answer in given if isinstance(answer, Exception)]
        return errors[0] if errors else sum(given[1:], given[0]) if given else None

    def _pass_on(self, order: bytes) -> tuple[str, bytes]:
        """Give the children their part of an order. Returns this rank's method and its packed arguments."""
        method, arguments = pickle.loads(order)
        orders = [order] * len(self._children)
        if method == "_map":
            blocks, evenly = pickle.loads(arguments)
            share, *theirs = self._dealer.deal(blocks, self._threads.speed, evenly)
            arguments, orders = pickle.dumps((share, blocks)), [_pack(method, part, evenly) for part in theirs]
        self._send(dict(zip(self._children, orders, strict=True)))
        self._owed += 1
        return method, arguments

    def _hear_children(self, still_owed: int) -> list[Any]:
        answers = []
        while self._owed > still_owed:
            for n, child in enumerate(self._children):
                answer, *speed = pickle.loads(self._receive(child))
                answers.append(answer)
                self._dealer.heard[n] = tree.Speed(*speed)
            self._owed -= 1
        return answers

    def _release(self) -> None:
        self._hear_children(still_owed=0)
        self._send(dict.fromkeys(self._children, b""))

    def _send(self, messages: dict[int, bytes]) -> None:
        """As buffers, since a large task would otherwise be copied for each child."""
        requests = [self._communicator.Isend(message, rank) for rank, message in messages.items()]
        _wait(lambda: all(request.Test() for request in requests))

    def _receive(self, rank: int) -> bytes:
        from mpi4py.MPI import Status

        status = Status()
        _wait(lambda: self._communicator.Iprobe(rank, status=status))
        self._communicator.Recv(message := bytearray(status.count), rank)
        return bytes(message)
