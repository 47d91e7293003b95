"""The loop, against problems with answers in closed form."""

import pickle
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np
import pytest

from calib.solvers.least_squares import fit
from calib.solvers.parameters import Parameter
from sim.arrays import Floats
from sim.errors import PricingError
from sim.montecarlo.workers import Threads

ONE = Threads(1)
TIMES = np.linspace(0, 1, 20)
DESIGN = np.column_stack([np.ones(20), TIMES])
DATA = 2 - 3 * TIMES + 0.1 * np.cos(40 * TIMES)
LINE = [Parameter("level", 0, -10, 10), Parameter("slope", 0, -10, 10)]
SOLVED = 1e-5  # the sum is settled to 1e-8 of itself, and so the point to its root times the residuals of 0.1


class Pickling(Threads):
    """Threads that are handed their work as ranks are."""

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Generator[tuple[int, Any], None, None]:
        return super().each(*pickle.loads(pickle.dumps((function, items))))


def line(values: Floats) -> Floats:
    return DESIGN @ values - DATA


def two_wells(values: Floats) -> Floats:
    return np.array([values[0] ** 2 - 0.25, 0.1 * (values[0] + 0.5)])


def test_a_line_and_its_standard_errors_are_those_of_regression() -> None:
    found = fit(line, LINE, workers=ONE)
    exact, squares = np.linalg.lstsq(DESIGN, DATA)[:2]
    assert found.values == pytest.approx(exact, abs=SOLVED)
    assert np.array_equal(found.residuals, line(found.values))
    errors = np.sqrt(np.diag(squares / 18 * np.linalg.inv(DESIGN.T @ DESIGN)))
    assert found.errors * np.hypot(exact, 1) == pytest.approx(errors, rel=1e-4)  # first differences of step 1e-6
    assert found.converged
    assert not found.remarks


def test_a_bound_holds_and_is_reported() -> None:
    found = fit(line, [LINE[0], Parameter("slope", 0, -1, 10)], workers=ONE)
    assert found.values == pytest.approx([np.mean(DATA + TIMES), -1], abs=10 * SOLVED)  # residuals are ten times larger
    assert found.at_bound == {"slope": "lower"}
    assert "slope (lower, -1)" in found.remarks[0]


def test_a_start_on_a_bound_leaves_it() -> None:
    found = fit(lambda v: v - 0.02, [Parameter("intensity", 0, 0, 2, 0.001)], workers=ONE, tolerance=1e-3)
    assert found.values == pytest.approx([0.02], abs=SOLVED)


def test_what_the_data_leave_open_is_reported_and_stays_near_its_start() -> None:
    given = [Parameter("a", 1, -9, 9), Parameter("b", 1, -9, 9), LINE[1], Parameter("idle", 0.3, 0, 1)]
    found = fit(lambda v: line(np.array([v[0] + v[1], v[2]])), given, workers=ONE, pull=0.01, starts=3)
    assert found.undetermined == ("a", "b", "idle")
    assert found.values[[0, 3]] == pytest.approx([found.values[1], 0.3], abs=0.02)  # sqrt(tolerance) / pull, twice
    assert "do not determine a, b, idle" in found.remarks[0]


def test_more_starts_find_the_deeper_well_with_the_same_digits_on_any_workers() -> None:
    given = [Parameter("x", 0.1, -2, 2)]
    assert fit(two_wells, given, workers=ONE).values[0] > 0
    # A draw falls on the deeper side with a chance of 0.44, so 29 all miss it once in 2e7 seeds.
    one, two = (fit(two_wells, given, workers=workers, starts=30) for workers in (ONE, Pickling(2)))
    assert one.values == pytest.approx([-0.5], abs=SOLVED)
    assert np.array_equal(one.values, two.values)
    assert np.array_equal(fit(line, LINE, workers=ONE).values, fit(line, LINE, workers=Pickling(2)).values)


def test_the_search_steps_back_from_a_point_with_no_price() -> None:
    refused = []

    def cliff(values: Floats) -> Floats:
        if values[0] > 0.6:
            refused.append(values)
            raise PricingError("no price")
        return values**3 - 0.125

    for start in 0.2, 0.6 - 1e-9:
        assert fit(cliff, [Parameter("x", start, 0, 5)], workers=ONE).values == pytest.approx([0.5], abs=SOLVED)
        assert refused
        refused.clear()
    with pytest.raises(PricingError, match="no price"):
        fit(cliff, [Parameter("x", 2, 1, 5)], workers=ONE, starts=2)


def test_a_wide_step_sees_through_rounding() -> None:
    found = fit(lambda v: line(v).round(4), LINE, workers=ONE, step=1e-2, tolerance=1e-4)
    assert found.converged
    assert found.values == pytest.approx(np.linalg.lstsq(DESIGN, DATA)[0], abs=100 * SOLVED)  # a looser tolerance


def test_parameters_that_share_no_residual_are_bumped_together() -> None:
    calls = []

    def apart(values: Floats) -> Floats:
        calls.append(values)
        return values - np.linspace(0, 1, 100)

    given = [Parameter(f"x{n}", 0.5, -2, 2) for n in range(100)]
    found = fit(apart, given, workers=ONE, rows=[slice(n, n + 1) for n in range(100)])
    assert found.values == pytest.approx(np.linspace(0, 1, 100), abs=SOLVED)
    assert len(calls) < 100  # less than one plain Jacobian


def test_a_search_that_runs_out_has_not_converged() -> None:
    assert not fit(line, LINE, workers=ONE, most_trials=2).converged
