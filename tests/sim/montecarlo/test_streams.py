"""Philox, and the numbers made from its words."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from sim.compilation.jit import kernel
from sim.montecarlo.streams import direction, draw, draw_quickly, exponential, normal, radius, uniform

COUNT = 2**17
# The chance that a right generator fails one comparison: that of four standard errors.
LEVEL = 6e-5


@kernel
def _draw(addresses, rounds, words):
    for n in range(len(addresses)):
        seed, path, stream, index = addresses[n, 0], addresses[n, 1], addresses[n, 2], addresses[n, 3]
        found = draw(seed, path, stream, index) if rounds == 10 else draw_quickly(seed, path, stream, index)
        words[n, 0], words[n, 1], words[n, 2], words[n, 3] = found


@kernel
def _transform(words, out):
    for n, word in enumerate(words):
        out[0, n], out[1, n], out[2, n] = uniform(word), exponential(word), normal(word)
        out[3, n], out[4, n] = radius(word) * direction(word)[0], radius(word) * direction(word)[1]


def words_at(addresses, rounds):
    """Rows of seed, path, stream and index. Kernels hold them as signed integers."""
    addresses = np.array(addresses, np.uint64).view(np.int64)
    words = np.empty((len(addresses), 4), np.uint32)
    _draw(addresses, rounds, words)
    return words


def words_along(axis, rounds=10, start=(1, 0, 0, 0)):
    addresses = np.tile(start, (COUNT, 1))
    addresses[:, axis] += np.arange(COUNT)
    return words_at(addresses, rounds)


def transformed(words):
    out = np.empty((5, len(words)))
    _transform(np.array(words, np.uint32), out)
    return out


def assert_independent_uniforms(first, second):
    counts = np.histogram2d(first, second, bins=16, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(counts.ravel()).pvalue > LEVEL


ZEROS, ONES = (0,) * 6, (0xFFFFFFFF,) * 6
PI = (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0)


@pytest.mark.parametrize(
    ("rounds", "given", "expected"),
    [
        (7, ZEROS, (0x5F6FB709, 0x0D893F64, 0x4F121F81, 0x4F730A48)),
        (7, ONES, (0x5207DDC2, 0x45165E59, 0x4D8EE751, 0x8C52F662)),
        (7, PI, (0x4DFCCABA, 0x190A87F0, 0xC47362BA, 0xB6B5242A)),
        (10, ZEROS, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        (10, ONES, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (10, PI, (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1)),
    ],
)
def test_known_answers_of_philox4x32(rounds, given, expected):
    """The vectors of the Random123 library."""
    counter, key = given[:4], given[4:]
    address = (key[0] | key[1] << 32, counter[2] | counter[3] << 32, counter[1], counter[0])
    assert tuple(words_at([address], rounds)[0]) == expected


@pytest.mark.parametrize("rounds", [7, 10])
@pytest.mark.parametrize("axis", range(4), ids=["seed", "path", "stream", "index"])
def test_neighbouring_addresses_and_the_words_of_one_are_independent(axis, rounds):
    shares = words_along(axis, rounds) / 2**32
    for word in range(4):
        assert_independent_uniforms(shares[::2, word], shares[1::2, word])
    for first, second in itertools.combinations(shares.T, 2):
        assert_independent_uniforms(first, second)


def test_numbers_have_their_laws():
    words = words_along(3)
    numbers = transformed(words[:, 0])
    for sample, law in zip(numbers, ("uniform", "expon", "norm", "norm", "norm"), strict=True):
        assert stats.kstest(sample, law).pvalue > LEVEL, law
    assert_independent_uniforms(*special.ndtr(numbers[3:]))


def test_numbers_invert_their_laws_out_to_the_last_word():
    low = np.unique(np.geomspace(1, 2**31, 5000).astype(np.int64)) - 1
    words = np.concatenate([low, 2**32 - 1 - low[::-1]])
    uniforms, exponentials, normals, *pair = transformed(words)
    shares = (words + 0.5) / 2**32
    assert 0 < uniforms.min() < uniforms.max() <= 1
    # The word's last bit is dropped, and the rest is rounded twice to single precision.
    assert np.all(np.abs(uniforms - shares) <= 2.0**-32 + 2.0**-23 * shares)
    assert exponentials.min() >= 0
    assert np.all(np.abs(np.exp(-exponentials) - (1 - shares)) <= 2.0**-32 + 4e-6 * (1 - shares))  # 2 ulps at 22
    # The quantile's fit is good to 3e-6 of its value, and single precision adds less than as much again.
    assert normals == pytest.approx(special.ndtri(shares), rel=6e-6, abs=3e-7)
    assert np.isfinite(pair).all()


def test_the_two_normals_of_one_word_have_their_joint_tails():
    """Every word beyond a radius of 3.9 is counted, so nothing is sampled."""
    pairs = np.hstack([transformed(part)[3:] for part in np.split(np.arange(2**21), 16)])
    # A choice: 30 words are a chance of 7e-9. Independent angles would scatter by 370 words in the first tail.
    for angle in np.linspace(0, 2 * np.pi, 16, endpoint=False):
        along = np.cos(angle) * pairs[0] + np.sin(angle) * pairs[1]
        for z in (4, 4.5, 5, 5.5):
            assert np.sum(along > z) == pytest.approx(2**32 * special.ndtr(-z), abs=30)
    assert np.sum((pairs < -2.8).all(axis=0)) == pytest.approx(2**32 * special.ndtr(-2.8) ** 2, abs=30)
