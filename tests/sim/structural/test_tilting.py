"""Tilted paths have the market's law once they are weighted, and the fitted tilt points towards losses."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import sim
from sim.compilation.jit import kernel
from sim.montecarlo.sobol import sobol_directions
from sim.montecarlo.streams import normal_word
from sim.structural.estimates import to_result
from sim.structural.paths.scenario import FIRST_JUMP, FIRST_NODE, INPUTS, LEADING_NODES, SLOTS, draw_leading
from sim.structural.paths.strata import Design, tilt
from sim.structural.sampler import Sampler
from tests.runs import firms
from tests.sim.structural.exact import LEVEL
from tests.sim.structural.test_strata import run_with, strata_for

END = FIRST_NODE + 2 * LEADING_NODES  # the slot of the market's end point
CALM = Path(__file__).parents[2] / "data" / "cases" / "calm.toml"


@kernel
def _to_words(normals, words):
    for n in range(len(normals)):
        words[n] = normal_word(normals[n])


@kernel
def _draw(directions, strata, batches, inputs):
    for n in range(len(batches)):
        draw_leading(directions, strata[0], batches[n], 1, inputs[n])


def test_a_normals_word_has_its_chance():
    normals, words = np.linspace(-9, 9, 2001, dtype=np.float32), np.zeros(2001, np.uint32)
    _to_words(normals, words)
    from_end = np.where(normals > 0, ~words, words)
    # Mills's ratio is good to 8e-6, the exponential's argument is a single, and the last bit is dropped.
    np.testing.assert_allclose(from_end, 2**32 * stats.norm.sf(np.abs(normals)), rtol=1e-5, atol=2)


@pytest.mark.parametrize("sign", [1, -1])
def test_tilted_inputs_are_shifted_and_weight_back_to_independent_normals(sign):
    strata, shift, slots = strata_for(0.2, 0.0)[1:2], np.zeros(SLOTS), [END, FIRST_JUMP, FIRST_NODE, END + 1]
    shift[slots] = sign * np.array([-0.9, 0.6, -0.3, 0.0])
    tilt(strata[0], shift)
    batches = Design(strata, np.array([4096]), 1).batches(range(32))
    batches["weight"], inputs = 1, np.zeros(len(batches), INPUTS)
    _draw(sobol_directions(), strata, batches, inputs)
    z = ndtri((inputs["leading"][:, slots] + 0.5) / 2**32).transpose(1, 0, 2).reshape(4, 32, -1)
    weights = inputs["weight"].reshape(32, -1)

    def assert_means(figures, expected):
        means = figures.mean(axis=-1)
        allowed = stats.t.isf(LEVEL / 2 / means[..., 0].size, 31) * stats.sem(means, axis=-1)
        assert np.all(np.abs(means.mean(axis=-1) - expected) <= allowed)

    assert_means(z, shift[slots])
    assert_means(weights, 1)
    assert_means(weights * z, 0)
    assert_means(weights * z * z[:, None], np.eye(4))
    assert_means(weights * (z < -2), stats.norm.cdf(-2))


@pytest.mark.parametrize("beta", [1.0, -1.0, 0.0])
def test_the_end_point_is_shifted_to_the_firms_bad_side(beta):
    strata = Sampler(run_with(0.0, 0.0, firms(0.8, names=10, beta=beta), maturities=(2,))).design.strata
    assert np.sign(strata["shift"][0, END]) == -beta
    assert strata["shift"].any() == bool(beta)


def test_the_tilt_cuts_the_variance_of_senior_tranches():
    sampler = Sampler(sim.load_run(CALM, overrides={"run.controls": "none"}))

    def errors():
        return np.array([q.spread_bp_se for q in to_result(sampler, sampler(range(16))).tranches if q.attach >= 0.1])

    tilted = errors()
    sampler.design.strata["shift"] = 0
    # Each variance has 15 degrees of freedom, so a ratio beyond this is no accident.
    assert stats.gmean(errors() / tilted) ** 2 > stats.f.isf(0.01, 15, 15)
