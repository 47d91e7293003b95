"""The public functions of sim.shi_chadam. Reference values are good to 1e-9, and the quadrature to 1e-10."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from sim import InputError, PricingError
from sim.shi_chadam import barrier_density, survival

TIMES = np.array([0, 0.01, 1, 5, 30])


def normal(mean, std):
    return lambda x: math.exp(-(((x - mean) / std) ** 2) / 2) / (std * math.sqrt(2 * math.pi))


def test_reference_values():
    """Shi (3.9) and (2.26)."""
    fixed = survival(5, drift=-0.05, volatility=0.4, initial=0.5, barrier=-0.5)
    assert fixed == pytest.approx(0.6475702612568269, abs=1e-11)
    expected = [0, 0.01725004478179449, 0.045383133445038616, 0.04118926872110232, 0.004211716579981853]
    assert barrier_density(0.02, drift=-0.3, volatility=1)([1, -0.5, -2, -10, -40]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("intensity", "drift", "volatility"), [(0.02, -0.3, 0.4), (0.5, -0.25, 0.25), (1e-4, -0.1, 1)])
def test_the_implied_barrier_gives_a_constant_intensity(intensity, drift, volatility):
    """The second case has the largest drift for which a barrier exists, where (2.26) is 0/0."""
    motion = {"drift": drift, "volatility": volatility, "initial": 0.7}
    alive = survival(TIMES, **motion, barrier=barrier_density(intensity, **motion))
    assert alive == pytest.approx(np.exp(-intensity * TIMES), abs=1e-9)


@pytest.mark.parametrize(
    "ends", [{"initial": normal(0.3, 0.2), "barrier": -0.1}, {"initial": 1, "barrier": normal(0.6, 0.2)}]
)
def test_a_normal_distance(ends):
    """At time 0 the survivors are those above the barrier. Later, without drift, survival is E erf(X+ / sqrt(2v))."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x = 1.5 * (nodes + 1)
    later = 1.5 * weights @ ([normal(0.4, 0.2)(each) for each in x] * (2 * ndtr(x / 0.6) - 1))
    assert survival([0, 4], drift=0, volatility=0.3, **ends) == pytest.approx([ndtr(2), later], abs=1e-9)


def test_refusals():
    motion = {"drift": -0.1, "volatility": 0.4}
    with pytest.raises(InputError, match=r"drift: .* at most .* -0\.4"):
        barrier_density(0.5, **motion)
    with pytest.raises(InputError, match="intensity: 0 is too small"):
        barrier_density(0, **motion)
    with pytest.raises(InputError, match="both are densities"):
        survival(1, **motion, initial=normal(1, 1), barrier=normal(0, 1))
    with pytest.raises(InputError, match="times"):
        survival(-1, **motion, initial=1, barrier=0)
    with pytest.raises(InputError, match="initial: nan"):
        survival(1, **motion, initial=math.nan, barrier=0)
    with pytest.raises(PricingError, match="integrates to 2"):
        survival(1, **motion, initial=lambda x: 2 * normal(1, 1)(x), barrier=0)
