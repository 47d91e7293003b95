"""A firm's distance from its barrier in a few smooth functions, by Galerkin's method. Arrays start with [firm].

The functions are 0 at the barrier, which absorbs, and free at a top, which reflects. They are polynomials on either
side of the firm's start, where its law has a kink: with a joint there, the error falls far faster with their number.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from sim.arrays import Floats

_Rule = tuple[Floats, Floats]  # points from -1 to 1, and their weights


class DistanceModes:
    """Orthonormal functions f_k with f_k'' = -curvatures[k] f_k, in the weak sense. A law is the row of E[f_k(x)].

    Attributes:
        start: The law at time 0, [firm, 1, mode].
        slope: `law @ slope` is the law's rate of change under a unit drift.
        whole: `law @ whole` is the chance of being alive, [firm, mode, 1].
    """

    def __init__(self, distance: Floats, top: Floats, count: int) -> None:
        # A ratchet may put the top at the start.
        self._bounds = np.stack([np.zeros_like(top), np.minimum(distance, 0.98 * top), top], axis=1)
        self._degree = degree = count // 2
        self._gauss, lobatto, unit_slopes = _rules(degree)
        # Masses are lumped at Lobatto's points. The start is one of them, so the law begins with no ripples.
        points, weights = _quadrature(self._bounds, lobatto)
        values = self._polynomials(points)
        slopes = np.kron(np.eye(2), unit_slopes) * np.repeat(2 / np.diff(self._bounds), degree, axis=1)[:, None]
        root = np.linalg.inv(np.linalg.cholesky(_turned(weights * values) @ values))
        self.curvatures, rotation = np.linalg.eigh(root @ _turned(weights * slopes) @ slopes @ _turned(root))
        self._modes = _turned(root) @ rotation
        tested = _turned(weights * values @ self._modes)
        self.start = self._polynomials(distance[:, None]) @ self._modes
        # The top itself has no drift, which a reflection cancels. With one, a steep rise would be unstable.
        self.slope, self.whole = tested[..., :-1] @ slopes[:, :-1] @ self._modes, tested.sum(axis=2, keepdims=True)

    def jump(self, moves: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """For a jump by `moves[firm, n]` with `chances[n]`: what takes a law across it, and to its share that dies."""
        top, count = self._bounds[:, 2:], 2 * self._degree
        across, spared = np.zeros((len(top), count, count)), np.zeros((len(top), count, 1))
        for move, chance in zip(moves.T[..., None], chances, strict=True):
            kinks = np.clip(np.hstack([self._bounds, self._bounds - move]), np.clip(-move, 0, top), top)
            points, weights = _quadrature(np.sort(kinks)[:, 1:], self._gauss)  # the first two are equal
            before = _turned(chance * weights * self._polynomials(points))
            across += before @ self._polynomials(points + move)
            spared += before.sum(axis=2, keepdims=True)
        return _turned(self._modes) @ across @ self._modes, self.whole - _turned(self._modes) @ spared

    def _polynomials(self, x: Floats) -> Floats:
        """[firm, point, function]: Chebyshev's on each side, from 0 at its lower end, and constant beyond its ends."""
        scaled = 2 * (x[..., None] - self._bounds[:, None, :-1]) / np.diff(self._bounds)[:, None] - 1
        values = chebyshev.chebvander(np.clip(scaled, -1, 1), self._degree) - (-1.0) ** np.arange(self._degree + 1)
        return np.asarray(values[..., 1:].reshape(*x.shape, -1))


@cache
def _rules(degree: int) -> tuple[_Rule, _Rule, Floats]:
    """Gauss's rule, which is exact for a product of two polynomials, Lobatto's, and the slopes at his points."""
    gauss, last = legendre.leggauss(degree + 1), legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1], last.deriv().roots().real, [1]])
    slopes = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(np.eye(degree + 1))[:, 1:]
    return gauss, (nodes, 2 / (degree * (degree + 1) * last(nodes) ** 2)), np.asarray(slopes, float)


def _quadrature(cuts: Floats, rule: _Rule) -> tuple[Floats, Floats]:
    """The rule between each two cuts: points, [firm, point], and weights, [firm, point, 1]."""
    halves = np.diff(cuts)[..., None] / 2
    points = cuts[:, :-1, None] + halves * (rule[0] + 1)
    return points.reshape(len(cuts), -1), (halves * rule[1]).reshape(len(cuts), -1, 1)


def _turned(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
