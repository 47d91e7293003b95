"""Random numbers by address: Philox4x32 (Salmon, Moraes, Dror and Shaw, 2011).

Four 32-bit words are a pure function of the seed, the path, a stream and an index. No state is carried, so any
rank can draw any path, a loop over indices vectorises, and a draw that is skipped moves no other.
"""

from collections.abc import Callable

from numpy import float32, int32, sqrt, uint32, uint64

from sim.arrays import Single, Word
from sim.compilation.jit import inline
from sim.montecarlo.elementary import HALF, TWO, ZERO, exp, half_circle, larger, log, mills_ratio, upper_quantile

_LOW = uint64(0xFFFFFFFF)
_SHIFT = uint64(32)
GOLDEN = uint32(0x9E3779B9)  # a word and its multiple by this cover the unit square evenly


@inline
def _round(c0: Word, c1: Word, c2: Word, c3: Word, key: Word, number: int) -> tuple[Word, Word, Word, Word]:
    # Words ride in 64 bits with junk above them: the multiply ignores it, and no lane needs narrowing.
    first, second = uint64(0xD2511F53) * (c0 & _LOW), uint64(0xCD9E8D57) * (c2 & _LOW)
    k0, k1 = key + uint64(number * 0x9E3779B9), (key >> _SHIFT) + uint64(number * 0xBB67AE85)
    return (second >> _SHIFT) ^ c1 ^ k0, second, (first >> _SHIFT) ^ c3 ^ k1, first


def _philox(rounds: int) -> Callable[[int, int, int, int], tuple[Word, Word, Word, Word]]:
    @inline
    def words(seed: int, path: int, stream: int, index: int) -> tuple[Word, Word, Word, Word]:
        """Four independent words. The seed and the path have 64 bits, the stream and the index 32."""
        c0, c1, c2, c3 = uint64(index), uint64(stream), uint64(path), uint64(path) >> _SHIFT
        for number in range(rounds):
            c0, c1, c2, c3 = _round(c0, c1, c2, c3, uint64(seed), number)
        return uint32(c0 & _LOW), uint32(c1 & _LOW), uint32(c2 & _LOW), uint32(c3 & _LOW)

    return words


# Seven rounds are the fewest that passed all of BigCrush for the authors, and ten add their margin. Give a stream
# to one of the two only: at one address, either's words determine the other's.
draw, draw_quickly = _philox(10), _philox(7)


@inline
def uniform(word: Word) -> Single:
    """A uniform in (0, 1] that rises with the word. It is finest near 0, so test rare events there."""
    return (float32(int32(word >> uint32(1))) + HALF) * float32(2.0**-31)


@inline
def exponential(word: Word) -> Single:
    """A unit exponential that rises with the word."""
    return -log(uniform(uint32(~word)))


@inline
def normal(word: Word) -> Single:
    """A standard normal that rises with the word, by inversion. It reaches 6.3 on each side."""
    upper = word >= uint32(0x80000000)
    from_end = uint32(~word) if upper else uint32(word)
    z = upper_quantile((float32(int32(from_end)) + HALF) * float32(2.0**-32))
    return z if upper else -z


@inline
def normal_word(z: Single) -> Word:
    """The word that `normal` turns into z."""
    from_end = uint32(int32(mills_ratio(abs(z)) * exp(-HALF * z * z) * float32(2**31 * 0.3989422804))) << uint32(1)
    return uint32(~from_end) if z > ZERO else uint32(from_end)


@inline
def radius(word: Word) -> Single:
    """Times the word's `direction`, two independent normals by Box and Muller's method."""
    return sqrt(larger(-TWO * log(uniform(word)), ZERO))


@inline
def direction(word: Word) -> tuple[Single, Single]:
    """A point on the unit circle, which turns by the golden angle from one word to the next.

    With their radii, the words then cover the plane as evenly as a sunflower's seeds. The chance of a tail is right
    to some tens of words in 2**32, so one word serves for two normals.
    """
    angle = uint32(word * GOLDEN)
    sine, cosine = half_circle(float32(int32(angle)) * float32(2.0**-31))
    return sine, cosine if angle & uint32(1) else -cosine
