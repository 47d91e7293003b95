"""Sobol points with Owen's nested scrambling, done by hashing as in Burley (2020)."""

from functools import cache

import numpy as np
from numpy import uint32

from sim.arrays import Word, Words
from sim.compilation.jit import inline, routine

# Joe and Kuo (2008), from the second dimension on: a primitive polynomial as bits, then its first direction numbers.
_JOE_KUO = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25), (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69), (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107), (167, 1, 3, 1, 5, 27, 61, 31), (171, 1, 1, 5, 11, 19, 41, 61),
    (185, 1, 3, 5, 3, 3, 13, 69), (191, 1, 1, 7, 13, 1, 19, 1), (193, 1, 3, 7, 5, 13, 19, 59),
    (203, 1, 1, 3, 9, 25, 29, 41), (211, 1, 3, 5, 13, 23, 1, 55), (213, 1, 3, 7, 3, 13, 59, 17),
    (229, 1, 3, 1, 3, 5, 53, 69), (239, 1, 1, 5, 5, 23, 33, 13), (241, 1, 1, 7, 7, 1, 61, 123),
    (247, 1, 1, 7, 9, 13, 61, 49), (253, 1, 3, 3, 5, 3, 55, 33), (285, 1, 3, 1, 15, 31, 13, 49, 245),
    (299, 1, 3, 5, 15, 31, 59, 63, 97), (301, 1, 3, 1, 11, 11, 11, 77, 249), (333, 1, 3, 1, 11, 27, 43, 71, 9),
    (351, 1, 1, 7, 15, 21, 11, 81, 45), (355, 1, 3, 7, 3, 25, 31, 65, 79), (357, 1, 3, 1, 1, 19, 11, 3, 205),
    (361, 1, 1, 5, 9, 19, 21, 29, 157), (369, 1, 3, 7, 11, 1, 33, 89, 185), (391, 1, 3, 3, 3, 15, 9, 79, 71),
    (397, 1, 3, 7, 11, 15, 39, 119, 27), (425, 1, 1, 3, 1, 11, 31, 97, 225), (451, 1, 1, 1, 3, 23, 43, 57, 177),
    (463, 1, 3, 7, 7, 17, 17, 37, 71), (487, 1, 3, 1, 5, 27, 63, 123, 213), (501, 1, 1, 3, 5, 11, 43, 53, 133),
    (529, 1, 3, 5, 5, 29, 17, 47, 173, 479), (539, 1, 3, 3, 11, 3, 1, 109, 9, 69),
    (545, 1, 1, 1, 5, 17, 39, 23, 5, 343),
)  # fmt: skip
DIMENSIONS = len(_JOE_KUO) + 1
MOST_POINTS = 2**26  # a choice, which leaves a word digits to spare


@cache
def sobol_directions() -> Words:
    """[dimension, bit of a point's number]. Bit 0 of each is the leading binary digit, as `scramble` takes them."""
    bits = MOST_POINTS.bit_length() - 1
    numbers = [[1] * bits]
    for polynomial, *m in _JOE_KUO:
        degree = len(m)
        while len(m) < bits:
            following = m[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * m[-back] << back
            m.append(following)
        numbers.append(m)
    return np.array([[int(f"{m[bit]:0{bit + 1}b}"[::-1], 2) for bit in range(bits)] for m in numbers], np.uint32)


@routine
def fill_points(directions: Words, first: int, points: Words) -> None:
    """One coordinate of the points from `first` on. Their count is a power of two that divides `first`."""
    points[0] = 0
    for bit in range(len(directions)):
        if first >> bit & 1:
            points[0] ^= directions[bit]
    filled, bit = 1, 0
    while filled < len(points):
        for n in range(filled):
            points[np.uint64(filled + n)] = points[n] ^ directions[bit]
        filled, bit = 2 * filled, bit + 1


@inline
def scramble(point: Word, keys: tuple[Word, Word, Word, Word]) -> Word:
    """A point as a uniform word. Each digit is flipped by a hash of the digits before it, and of four random keys."""
    x = uint32(point)
    x = uint32(x ^ uint32(x * uint32(0x3D20ADEA)))
    x = uint32(uint32(x + keys[0]) * uint32(keys[1] | uint32(1)))
    x = uint32(x ^ uint32(x * uint32(0x05526C56)))
    x = uint32(uint32(x + keys[2]) * uint32(keys[3] | uint32(1)))
    x = uint32(x ^ uint32(x * uint32(0x53A22864)))
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        x = uint32((x >> uint32(width) & uint32(mask)) | (x & uint32(mask)) << uint32(width))
    return x
