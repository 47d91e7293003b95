"""The firms' random numbers, many at a time."""

from sim.arrays import Record, Singles, Words
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import inline, routine
from sim.montecarlo.streams import direction, draw_quickly, radius
from sim.structural.direct.chunks import CHUNK

# There is room for every firm of a chunk to be walked, which takes six draws.
DRAWS = lined_dtype([
    ("words", "u4", 24 * CHUNK),  # the latest that were drawn
    ("normals", "f4", (2, 2 * CHUNK)),  # the latest that were made of words
    ("pairs", "f4", 16 * CHUNK),  # the same, with each word's two side by side
    ("uniforms", "f4", 16 * CHUNK),  # of the walks' barrier tests
])  # fmt: skip


@inline
def draw_into(words: Words, n: int, seed: int, path: int, stream: int, index: int) -> None:
    words[4 * n], words[4 * n + 1], words[4 * n + 2], words[4 * n + 3] = draw_quickly(seed, path, stream, index)


@routine
def draw_chunk(terms: Record, draws: Record, seed: int, path: int, stream: int) -> None:
    """A word for each firm."""
    first = terms["first"] // 4
    for n in range(terms["size"] // 4):
        draw_into(draws["words"], n, seed, path, stream, first + n)


@inline
def make_normals(words: Words, normals: Singles, count: int) -> None:
    """Two rows of normals from a row of words."""
    for n in range(count):
        length, (sine, cosine) = radius(words[n]), direction(words[n])
        normals[0, n], normals[1, n] = length * sine, length * cosine


@inline
def make_pairs(words: Words, pairs: Singles, count: int) -> None:
    """The same normals in one row."""
    for n in range(count):
        length, (sine, cosine) = radius(words[n]), direction(words[n])
        pairs[2 * n], pairs[2 * n + 1] = length * sine, length * cosine
