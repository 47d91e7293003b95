"""The operations that move values between lanes, against NumPy. Small whole numbers make every sum exact."""

import numpy as np
import pytest

from sim.compilation.jit import kernel
from sim.compilation.vectors import WIDTH, as_bits, load, lowest_bit, pushed, running_sum, store, transpose


@kernel
def _across_lanes(row, sums, later):
    vector = load(row, 0)
    store(sums, 0, running_sum(vector))
    store(later, 0, pushed(-7, vector))
    bits = as_bits((vector <= 1) | (vector > 8))
    return bits, lowest_bit(bits | 1 << WIDTH)


@kernel
def _transposed(source, into):
    transpose(source[:, 3:], into[:, 1, 2:])


def test_sums_shifts_and_bits():
    for row in (*np.random.default_rng(1).integers(10, size=(20, WIDTH)), np.full(WIDTH, 5)):
        sums, later = np.zeros((2, WIDTH), np.float32)
        bits, lowest = _across_lanes(row.astype(np.float32), sums, later)
        lanes = np.flatnonzero((row <= 1) | (row > 8))
        assert (bits, lowest) == ((2**lanes).sum(), min(lanes, default=WIDTH))
        assert sums.tolist() == row.cumsum().tolist()
        assert later.tolist() == [-7, *row[:-1]]


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
@pytest.mark.parametrize("rows", [1, 5, WIDTH, WIDTH + 4])
def test_a_transposed_block_repeats_its_last_row_and_touches_nothing_else(rows, dtype):
    source = np.arange(rows * 24, dtype=dtype).reshape(rows, -1)
    into, expected = np.zeros((2, WIDTH, 2, 20), np.float32)
    _transposed(source, into)
    expected[:, 1, 2 : 2 + WIDTH] = np.pad(source, ((0, WIDTH), (0, 0)), "edge")[:WIDTH, 3 : 3 + WIDTH].T
    assert np.array_equal(into, expected)
