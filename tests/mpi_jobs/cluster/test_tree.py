"""The tree and the dealing of blocks, at sizes that one machine cannot start."""

import numpy as np
import pytest

from mpi_jobs.cluster.tree import Dealer, Speed, children, parent


def timed_dealers(speeds, threads=1) -> list[Dealer]:
    dealers = [Dealer(rank, len(speeds), threads) for rank in range(len(speeds))]
    for rank in reversed(range(len(speeds))):
        dealers[rank].heard = [dealers[child].speed(speeds[child]) for child in children(rank, len(speeds))]
    return dealers


def deal(dealers, speeds, blocks, evenly) -> list[range]:
    reaching, shares = {0: blocks}, []
    for rank, dealer in enumerate(dealers):
        share, *theirs = dealer.deal(reaching[rank], speeds[rank], evenly)
        reaching.update(zip(children(rank, len(dealers)), theirs, strict=True))
        shares.append(share)
    return shares


@pytest.mark.parametrize("size", [2, 3, 4, 11, 12, 20, 16_384])
def test_every_rank_has_one_parent_and_the_first_has_two_children_at_most(size):
    pairs = [(rank, child) for rank in range(size) for child in children(rank, size)]
    assert pairs == [(parent(child), child) for child in range(1, size)]
    assert len(children(0, size)) <= 2


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("size", [2, 4, 37, 200])
def test_every_block_is_dealt_once_and_shares_follow_the_speeds(size, threads):
    random = np.random.default_rng(size)
    speeds = np.exp(random.normal(size=size)).tolist()
    dealers, taken, first = timed_dealers(speeds, threads), np.zeros(size), 0
    for count in threads * random.integers(3 * size, size=60):
        blocks = range(first, first := first + count)
        for evenly in (True, False):
            shares = deal(dealers, speeds, blocks, evenly)
            assert sorted(block for share in shares for block in share) == list(blocks)
        assert not any(len(share) % threads for share in shares)
        taken += [len(share) for share in shares]
    # Rounding never builds up: each of the four levels at most is out by a block a thread.
    assert taken == pytest.approx(first * np.array(speeds) / sum(speeds), abs=4 * threads)


def test_a_round_that_is_cut_short_is_still_dealt_whole():
    speeds = [1.0, 5.0, 0.1, 2.0, 9.0]
    dealers = timed_dealers(speeds, threads=4)
    for count in range(30):
        assert sorted(block for share in deal(dealers, speeds, range(count), False) for block in share) == [
            *range(count)
        ]


def test_shares_are_even_until_the_slowest_rank_would_be_a_block_behind():
    first = timed_dealers([2.0, 2.0, 2.0, 1.0])[0]
    # In the time of the mean rank's block, the slow one falls behind by 0.75 of it.
    assert [first.stays_even(range(4), 2.0) for _ in range(3)] == [True, False, False]
    first.caught_up()
    assert first.stays_even(range(4), 2.0)
    assert timed_dealers([2.0] * 4)[0].stays_even(range(10**6), 2.0)


def test_a_rank_that_has_not_been_timed_is_not_left_out():
    first = timed_dealers([2.0, 2.0, 2.0, 0.0])[0]
    assert first.speed(2.0) == Speed(0, 0)
    assert first.stays_even(range(1000), 2.0)
