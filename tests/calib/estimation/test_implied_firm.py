"""The options here come from `calib.estimation.shi.synthetic`, a quadrature that shares no code with the model."""

import datetime
import math

import numpy as np
import pytest
from scipy import stats

import calib
import sim
from calib.estimation.shi import implied_firm as implied
from calib.estimation.shi import synthetic
from calib.estimation.shi.moments import error_of_mean
from calib.estimation.shi.option_chain import Expiry
from calib.estimation.shi.vix import vix_like


def expiry(strikes, vols, maturity=0.25, width=0.0):
    ones = np.ones(len(strikes))
    return Expiry(maturity, np.asarray(strikes, float), vols * ones, ones, width * ones)


def chain(debt=4 / 3, volatility=0.2, maturity=0.25, errors=0.0, strikes=synthetic.STRIKES, width=0.0):
    vols = synthetic.smile(1.0, debt, volatility, strikes, maturity) + errors
    return [expiry(strikes * math.exp(-synthetic.RATE * maturity), vols, maturity, width)]


def files(folder, liabilities, noise=0.0):
    shares = np.linspace(33, 30, len(liabilities))
    synthetic.write_prices(folder / "prices.csv", close=shares)
    synthetic.write_options(folder / "vols.csv", shares, liabilities, 0.2, noise, np.random.default_rng(1))
    return {"prices": folder / "prices.csv", "options": folder / "vols.csv", "rate": synthetic.RATE}


@pytest.mark.parametrize(("debt", "volatility", "maturity"), [(0.1, 0.3, 0.25), (4 / 3, 0.2, 2), (12, 0.04, 1)])
def test_exact_quotes_give_back_the_firm(debt, volatility, maturity):
    """The search stops on steps of 1e-8 in a leverage, which is flat in a large debt."""
    found = implied.imply(chain(debt, volatility, maturity))
    assert (found.debt, found.volatility) == pytest.approx((debt, volatility), rel=1e-5)


def test_a_dates_errors_match_the_scatter_of_its_estimates():
    """60 fits measure a deviation to 9%, and the mean squared error to 4%. The band is three times both together."""
    random = np.random.default_rng(1)
    fits = [implied.imply(chain(errors=0.001 * random.standard_normal(7))) for _ in range(60)]
    for key, truth in ("debt", 4 / 3), ("volatility", 0.2):
        residuals, errors = np.array([(getattr(fit, key) - truth, getattr(fit, f"{key}_se")) for fit in fits]).T
        assert np.linalg.norm(residuals) / np.linalg.norm(errors) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        ([expiry([1.0], 0.3), expiry([1.0], 0.3, 1.0)], implied.ONE_STRIKE),
        ([expiry([0.8, 1, 1.2], 0.3)], implied.FLAT),
        ([expiry([0.8, 1, 1.2], np.array([0.4, 0.3, 0.22]))], implied.STEEP),
        (chain(strikes=np.array([0.98, 1, 1.02]), width=0.01), implied.VAGUE),
    ],
)
def test_quotes_that_do_not_determine_the_liability_give_none(quotes, cause):
    found = implied.imply(quotes)
    assert (found.cause, found.debt, found.volatility) == (cause, None, None)


def test_two_strikes_have_errors_only_with_widths():
    strikes = np.array([0.8, 1.2])
    bare, wide = (implied.imply(chain(strikes=strikes, width=width)) for width in (0.0, 0.005))
    assert bare.debt == pytest.approx(4 / 3, rel=1e-5)
    assert bare.debt_se is None
    assert 0 < wide.debt_se < 0.5


def test_a_firm_is_recovered_with_its_gamma_law_and_spread(tmp_path):
    """The liabilities have a mean of 40 and a deviation of 10. That firm's 355.54bp is checked in test_shi_firm."""
    draws = np.random.default_rng(1).permutation(stats.gamma(16).ppf(np.linspace(0.05, 0.95, 12)))
    firm = calib.implied_liability(**files(tmp_path, 40 + 10 * stats.zscore(draws, ddof=1)))
    assert firm.liability.law == "gamma"
    assert (firm.liability.mean, firm.liability.std, firm.volatility) == pytest.approx((40, 10, 0.2), rel=1e-5)
    assert firm.spreads[4].spread_bp == pytest.approx(355.54, abs=0.01)


def test_the_quotes_errors_are_not_taken_for_the_law(tmp_path):
    """The liability is always 40. Its daily estimates scatter by about 4, which a Gamma law must not inherit."""
    firm = calib.implied_liability(**files(tmp_path, np.full(40, 40.0), noise=0.003))
    scatter = np.std([day.liability for day in firm.days])
    assert scatter > 3
    # Three standard errors of the difference of the two variances are 0.8 of either.
    assert firm.liability.std**2 < 0.8 * scatter**2
    true = sim.price(sim.load_run(firm.run, overrides={"pool.volatility": 0.2, "pool.liability": 40})).index[4]
    assert abs(firm.spreads[4].spread_bp - true.spread_bp) < 3 * firm.spreads[4].spread_bp_se


def test_the_history_has_what_each_date_would_have_given(tmp_path):
    given = files(tmp_path, np.array([38.0, 44, 35])) | {"years": 0.01}
    history = calib.implied_liability(**given, history=True).history
    earlier = calib.implied_liability(**given, end=datetime.date(2011, 10, 18))
    assert len(history) == 3
    assert (history[-2].date, history[-2].spread_bp) == (
        earlier.days[-1].date,
        pytest.approx(earlier.spreads[4].spread_bp),
    )


def test_a_flat_smile_needs_the_liability_and_then_gives_the_vix_like_volatility(tmp_path):
    """(3.42): 30% on a share of 30 is 12% on assets of 75."""
    (tmp_path / "prices.csv").write_text("Date,Open,Close,Adj Close\n2011-10-19,1,2,30\n")
    (tmp_path / "vols.csv").write_text(
        "maturity,moneyness,vol\n" + "".join(f"1,{k / 50},0.3\n" for k in range(10, 200))
    )
    given = {"prices": tmp_path / "prices.csv", "options": tmp_path / "vols.csv"}
    with pytest.raises(
        sim.PricingError, match=r"do not determine the liability: the smile does not fall.*with liability"
    ):
        calib.implied_liability(**given)
    with pytest.raises(sim.InputError, match="debt per share"):
        calib.implied_liability(**given, liability=4e9)
    assert calib.implied_liability(**given, liability=45, vix=True).volatility == pytest.approx(0.12, rel=1e-3)


def test_a_flat_smile_of_30_gives_30():
    """The sum's error is about step**2 / 6 in the total variance, or 0.04% of this volatility."""
    found = vix_like(expiry(np.arange(0.403, 2.5, 0.01), 0.3))
    assert (found.vol, found.note) == (pytest.approx(0.3, rel=1e-3), "")


def test_the_sum_gives_the_variance_of_a_mixture_of_lognormals():
    """A smile whose variance swap is known: the mean of the two variances."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    def call(strike, vol):
        d1 = -math.log(strike) / vol + vol / 2
        return ndtr(d1) - strike * ndtr(d1 - vol)

    strikes = np.exp(np.linspace(-2, 2, 161))
    vols = [brentq(lambda v, k=k: call(k, v) - (call(k, 0.2) + call(k, 0.4)) / 2, 0.1, 1) for k in strikes]
    found = vix_like(expiry(strikes, np.array(vols), 1.0))
    assert (found.vol, found.completed) == pytest.approx([math.sqrt(0.1)] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("strikes", "note"), [(np.linspace(0.9, 1.1, 21), "too narrow"), (np.arange(0.4, 2.5, 0.15), "too far apart")]
)
def test_poor_strikes_are_noted_and_completed(strikes, note):
    found = vix_like(expiry(strikes, 0.3))
    assert note in found.note
    assert abs(found.vol - 0.3) > 0.01
    assert found.completed == pytest.approx(0.3, rel=1e-5)


def test_strikes_on_one_side_give_no_volatility():
    assert vix_like(expiry([0.7, 0.8, 0.9], 0.3)).vol is None


def test_the_error_of_a_mean_allows_for_persistence():
    """An autoregression of 0.8 has the long-run deviation 1 / (1 - 0.8). 10,000 dates measure it to about 5%."""
    from scipy.signal import lfilter

    series = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal(10_000))
    assert error_of_mean(series) == pytest.approx(5 / 100, rel=0.2)
