"""The comparison of models."""

import pytest

import calib
import sim
from calib.papers import models


def test_a_model_wins_on_its_own_prices(tmp_path, monkeypatch):
    keys = {
        "pool.names": 125,
        "market.rate": 0.039,
        "contracts.index_maturities": [1],
        "contracts.tranche_maturities": [1],
    }
    truth = sim.price(sim.load_run("hull-white-2004", overrides=keys))
    rows = [f"1,{100 * q.attach},{100 * q.detach},{q.spread_bp},1" for q in truth.index + truth.tranches[:3]]
    (path := tmp_path / "quotes.csv").write_text(
        "\n".join(["maturity,attach_pct,detach_pct,running_bp,bid_ask", *rows])
    )
    monkeypatch.setattr(models, "CONTENDERS", [c for c in models.CONTENDERS if c.name in ("structural", "copula")])
    prices, scores = calib.reproduce("models", quotes=path, date="2005-12-05", threads=1).exhibits
    assert [entry.fitted for entry in prices.entries] == [True, True, False, True, False, True, True, True]
    score = {entry.labels: entry.ours for entry in scores.entries}
    assert score["fitted parameters", "copula"] == score["fitted parameters", "structural"] == 2
    assert score["RMSE of the tranches", "copula"] < 0.05  # the noise at which the fit stops, in widths
    residuals = [entry.ours - entry.market for entry in prices.entries[2::2]]
    assert score["RMSE of the tranches", "structural"] == pytest.approx((sum(x * x for x in residuals) / 3) ** 0.5)


def test_several_dates_are_refused():
    with pytest.raises(sim.InputError, match=r"15 dates\. Choose one with date"):
        calib.reproduce("models", quotes="cdx-ig-2004-2010")
