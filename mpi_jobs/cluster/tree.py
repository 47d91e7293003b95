"""The tree of ranks, and how the blocks of a round are dealt down it. Nothing here sends a message or reads a clock."""

from itertools import pairwise
from typing import NamedTuple

# Rank 0 has two children, since it also runs the command. Each level delays every order and answer, so the other
# ranks have more: 16,384 ranks are then six levels deep. Twice as many would cost more in parents' messages.
_FAN_OUT = 8
# The rounds by which a child may lag. They absorb the rounding of shares to whole blocks, and a rank that is slow for a
# moment. A save, and so a stop, waits for them.
LAG = 2


def children(rank: int, size: int) -> range:
    first, count = (3 + _FAN_OUT * (rank - 1), _FAN_OUT) if rank else (1, 2)
    return range(first, min(first + count, size))


def parent(rank: int) -> int:
    return 1 + (rank - 3) // _FAN_OUT if rank > 2 else 0


class Speed(NamedTuple):
    """Of a subtree, in blocks a second, and of its slowest rank. Both are 0 until all its ranks have been timed."""

    total: float = 0.0
    slowest: float = 0.0


class Dealer:
    """Divides the blocks that reach a rank between itself and its children's subtrees."""

    def __init__(self, rank: int, size: int, threads: int = 1) -> None:
        self._rank, self._size, self._threads = rank, size, threads
        self.heard = [Speed() for _ in children(rank, size)]
        self._credit = [0.0] * (1 + len(self.heard))
        self._behind = 0.0

    def speed(self, own: float) -> Speed:
        slowest = min([own, *(each.slowest for each in self.heard)])
        return Speed(own + sum(each.total for each in self.heard), slowest) if slowest else Speed()

    def deal(self, blocks: range, own: float, evenly: bool) -> list[range]:
        """This rank's blocks, and then those to pass to each child."""
        if evenly:
            return [blocks[self._rank :: self._size], *(blocks for _ in self.heard)]
        speeds = [own, *(each.total for each in self.heard)]
        seconds = len(blocks) / sum(speeds)
        # Each cut leaves a whole block for every thread. What rounding takes from a share is made up in later rounds.
        cuts, exact = [0], 0.0
        for part, speed in enumerate(speeds):
            due = self._credit[part] + speed * seconds
            exact += due
            cut = self._threads * round(exact / self._threads) if part < len(self.heard) else len(blocks)
            cuts.append(min(max(cut, cuts[-1]), len(blocks)))
            self._credit[part] = due - (cuts[-1] - cuts[-2])
        return [blocks[start:stop] for start, stop in pairwise(cuts)]

    # Rank 0 decides for all.

    def stays_even(self, blocks: range, own: float) -> bool:
        """Whether this round is dealt in equal shares.

        Rounding to whole blocks can make a rank late by one, which in a short job costs more than it saves. So shares
        are equal until the slowest rank would be a block behind.
        """
        total, slowest = self.speed(own)
        if not slowest:
            return True
        self._behind += len(blocks) / (self._size * self._threads) * (total / self._size / slowest - 1)
        return self._behind <= 1

    def caught_up(self) -> None:
        """Every rank has finished its blocks."""
        self._behind = 0.0
