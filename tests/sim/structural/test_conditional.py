"""The conditional engine against exact values, the direct engine and the reference cases, and when it is chosen."""

import json

import numpy as np
import pytest
from scipy import stats

import sim
from sim.errors import InputError
from sim.runfile.loading import DEFAULT_PRESET
from sim.structural.sampler import Sampler
from tests.runs import CASES, RATE, build_run, case_run, factor, firms
from tests.sim.structural.exact import ERRORS, LEVEL, black_cox, index_spread_bp

DEFAULTS = {"engine": "auto", "sampling": "stratified", "controls": "all"}
# The smallest stratified run has 16 replicates in two folds, so its errors have Student's law.
FEW_ERRORS = stats.t.isf(LEVEL / 2, 14)
# The nodes' relative error in a chance of default at 12 steps a year: from one year on, and where the market does not
# stir their phase. It is of second order in their spacing, and so of first order in the step.
STIRRED, STILL = 0.001, 0.02
TRANCHES = [(0, 0.1, 500), (0.1, 0.25), (0.25, 1)]
MARKET = {
    "variance": [factor(0.03, kappa=2.0, vol=0.3, rho=-0.6, jump_mean=0.03)],
    "jumps": {"intensity": 0.3, "mean": -0.2, "std": 0.08},
    "catastrophe": {"intensity": 0.02, "log_size": -2.0, "recovery": 0.2},
}


def node_error(result, at_twelve):
    return at_twelve * 12 / result.method["steps_per_year"]


def defaulted(distance, variance):
    return lambda time: black_cox(time, distance, RATE - 0.02 - variance / 2, variance)


def unsampled(*pool, **settings):
    """With no beta every market path gives the same loss, so the least of runs has no sampling error."""
    return sim.price(build_run(*pool, engine="conditional", paths=1, **settings))


@pytest.mark.parametrize("distance", [0.02, 0.2, 0.5])
def test_black_cox_without_a_market(distance):
    result, chance = unsampled(firms(distance), maturities=(1, 2, 5)), defaulted(distance, 0.25**2)
    for quote in result.index:
        assert quote.expected_loss == pytest.approx(0.6 * chance(quote.maturity), rel=node_error(result, STILL))
        # A spread is defaults over survivors, and the error of the first is that of the second.
        tolerance = node_error(result, STILL) / (1 - chance(quote.maturity))
        assert quote.spread_bp == pytest.approx(index_spread_bp(chance, quote.maturity), rel=tolerance)


@pytest.mark.parametrize("beta", [0.8, -0.8])
def test_black_cox_with_a_market(beta):
    run = build_run(firms(beta=beta), maturities=(1, 2), steps_per_year=12, **DEFAULTS | {"engine": "conditional"})
    for quote in sim.price(run).index:
        exact = 0.6 * defaulted(0.5, 0.25**2 + beta**2 * 0.04)(quote.maturity)
        assert quote.expected_loss == pytest.approx(exact, abs=STIRRED * exact + FEW_ERRORS * quote.expected_loss_se)


def test_the_error_falls_in_proportion_to_the_step():
    def worst(steps):
        """Over several distances, because the error of any one swings with its place between two nodes."""
        return max(
            abs(quote.expected_loss / (0.6 * defaulted(distance, 0.25**2)(quote.maturity)) - 1)
            for distance in (0.4, 0.45, 0.5, 0.55)
            for quote in unsampled(firms(distance), maturities=(1, 2), steps_per_year=steps).index
        )

    errors = {steps: worst(steps) for steps in (12, 48, 192)}
    assert all(error < STILL * 12 / steps for steps, error in errors.items()), errors
    assert errors[192] < errors[48] < errors[12]


def test_independent_firms_default_binomially():
    """At the engine's own chance of default, so that only the integration of the loss is on trial."""
    result = unsampled(firms(), maturities=(2,), tranches=TRANCHES)
    counts = np.arange(33)
    law = stats.binom(32, result.index[0].expected_loss / 0.6)
    # The engine drops chances below 1e-10, at most once for each count.
    close = {"abs": 33e-10}
    assert result.loss_distribution.loss == pytest.approx(0.6 * counts / 32)
    assert result.loss_distribution.probability[0] == pytest.approx(law.pmf(counts), **close)
    assert result.loss_distribution.exceedance[0] == pytest.approx(law.sf(counts), **close)
    for quote in result.tranches:
        lost = np.clip((0.6 * counts / 32 - quote.attach) / (quote.detach - quote.attach), 0, 1)
        assert quote.expected_loss == pytest.approx(lost @ law.pmf(counts), **close)


def assert_engines_agree(pool, market, at_twelve=STIRRED, blurred=()):
    def price(**settings):
        terms = {"maturities": (1,), "tranches": TRANCHES, "sampling": "stratified", "controls": "all"}
        return sim.price(build_run(*pool, market=market, **terms, **settings))

    ours = price(engine="conditional")
    theirs = price(engine="direct", seed=2, steps_per_year=ours.method["steps_per_year"])
    law, other = ours.loss_distribution, theirs.loss_distribution
    # If every chance of default grows by a share e, the chance of k defaults or more grows by e k P(k).
    moved = node_error(ours, at_twelve) * (np.arange(len(law.loss)) * law.probability[0])[1:]

    for a, b in zip(ours.index + ours.tranches, theirs.index + theirs.tranches, strict=True):
        lost = moved @ np.diff(np.clip((law.loss - a.attach) / (a.detach - a.attach), 0, 1))
        # An annuity also loses what is recovered, and may lack the notional for the whole term.
        gone = a.maturity * moved.sum() * law.loss[1] / 0.4 / (a.detach - a.attach)
        for key, bias in {"expected_loss": lost, "protection": lost, "annuity": gone}.items():
            error = np.hypot(getattr(a, f"{key}_se"), getattr(b, f"{key}_se"))
            assert getattr(a, key) == pytest.approx(getattr(b, key), abs=bias + FEW_ERRORS * error), (key, a, b)

    assert law.loss == pytest.approx(other.loss)
    assert law.probability.sum() == pytest.approx(1)
    # The direct engine's errors are normal only where some hundreds of its paths fall on either side.
    common = (np.abs(law.exceedance[0] - 0.5) < 0.495)[:-1]
    residuals = np.abs(law.exceedance - other.exceedance)[0, :-1]
    allowed = moved + FEW_ERRORS * np.hypot(law.exceedance_se, other.exceedance_se)[0, :-1]
    # It also reports no error for an event that none of its paths met, which may have this chance.
    allowed += -np.log(LEVEL) / theirs.paths
    # With no common unit of loss, a loss within four lattice steps (8e-4) of a level may fall on either side of it.
    common &= ~(np.abs(law.loss[:-1, None] - np.ravel(blurred)) < 8e-4).any(axis=1)
    assert common.any()
    assert np.all(residuals[common] <= allowed[common]), (residuals / allowed)[common]


def group(distance=0.7, **changes):
    return firms(distance, **{"names": 20, "beta": 0.8, "jump_intensity": 0.02} | changes)


def without(key):
    return {name: value for name, value in MARKET.items() if name != key}


EDGES = {
    "no jumps": ([group(jump_intensity=0.0)], without("jumps")),
    "no catastrophe": ([group()], without("catastrophe")),
    "zero beta": ([group(beta=0.0)], MARKET, STILL),
    "one name": ([group(names=1)], MARKET),
    "just above the barrier": ([group(0.03)], MARKET),
    "a catastrophe that firms survive": (
        [group(0.9)],
        MARKET | {"catastrophe": {"intensity": 0.3, "log_size": -0.6, "recovery": 0.1}},
    ),
    "thousands of basis points": ([group(0.3, jump_intensity=0.3)], MARKET),
    "own jumps upward": ([group(0.5, jump_intensity=0.3, jump_log_size=0.3)], MARKET),
    "several groups": (
        [group(names=8), group(0.4, names=4, beta=-0.5, notional=2), group(1.0, names=6, beta=1.2, recovery=0.1)],
        MARKET,
    ),
}


@pytest.mark.parametrize("edge", EDGES)
def test_the_engines_agree_on_the_edges(edge):
    assert_engines_agree(*EDGES[edge])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_engines_agree_on_random_runs(seed):
    rng = np.random.default_rng(seed)

    def drawn(**ranges):
        return {key: rng.uniform(*limits) for key, limits in ranges.items()}

    variance = {"level": (0.01, 0.03), "kappa": (0.1, 4), "vol": (0, 0.4), "rho": (-0.8, 0.2), "jump_mean": (0, 0.04)}
    market = {
        "variance": [factor(**drawn(**variance)) for _ in range(1 + seed // 2)],
        "jumps": drawn(intensity=(0.05, 1), mean=(-0.3, 0.05), std=(0, 0.15)),
        "catastrophe": drawn(intensity=(0, 0.05), log_size=(-2.5, -0.5), recovery=(0, 0.4)),
    }
    ranges = {"distance": (0.4, 1), "beta": (0.5, 1.2), "volatility": (0.2, 0.35), "recovery": (0.2, 0.6)}
    ranges |= {"jump_intensity": (0, 0.1), "jump_log_size": (-2, -0.3)}
    pool = [firms(names=int(rng.integers(5, 20)), **drawn(**ranges)) for _ in range(1 + seed % 2)]
    sizes = [np.arange(g["names"] + 1) * (1 - g["recovery"]) / sum(g["names"] for g in pool) for g in pool]
    assert_engines_agree(pool, market, blurred=np.add.outer(*sizes).ravel()[1:] if len(pool) == 2 else ())


@pytest.mark.parametrize("name", ["calm", "crisis", "steep", "two-sectors", "names", "mixed"])
def test_reference_cases_with_the_defaults(name):
    """The values come from a separate brute-force simulator. The allowance is for its step's bias and for ours."""
    share, points = (0.002, 0.02) if name == "steep" else (0.001, 0.01)
    reference = json.loads((CASES / f"{name}.json").read_text())
    result = sim.price(case_run(name, paths=65_536, **DEFAULTS)).to_dict()
    for ours, theirs in zip(*(prices["index"] + prices["tranches"] for prices in (result, reference)), strict=True):
        key = "upfront_pct" if "upfront_pct" in theirs else "spread_bp"
        bias = points if key == "upfront_pct" else share * theirs[key]
        error = np.hypot(FEW_ERRORS * ours[f"{key}_se"], ERRORS * theirs[f"{key}_se"])
        assert ours[key] == pytest.approx(theirs[key], abs=bias + error), theirs


def test_auto_is_conditional_for_the_default_preset():
    assert Sampler(sim.load_run(DEFAULT_PRESET)).engine.name == "conditional"


@pytest.mark.parametrize(("sampling", "engine"), [("stratified", "conditional"), ("random", "direct")])
def test_auto_is_conditional_for_different_names_if_they_can_have_a_stand_in(sampling, engine):
    pool = [group(0.7 + 0.5 * n / 125, names=1) for n in range(125)]
    run = build_run(*pool, market=MARKET, maturities=(1,), **DEFAULTS | {"sampling": sampling})
    assert Sampler(run).engine.name == engine


def test_firms_with_no_volatility_of_their_own_need_the_direct_engine():
    def run(engine):
        return build_run(group(volatility=0.0), maturities=(1,), **DEFAULTS | {"engine": engine})

    assert Sampler(run("auto")).engine.name == "direct"
    with pytest.raises(InputError, match=r"run\.engine: .*no volatility of its own\. Use direct") as raised:
        sim.price(run("conditional"))
    assert (raised.value.place, raised.value.mend) == ("run.engine", "Use direct.")
