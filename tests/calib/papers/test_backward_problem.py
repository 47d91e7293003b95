"""Choi and Sircar's backward problem. A fit is costly, so one serves `calibrate` and the tables of both studies."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import calib
import sim
from calib import calibration
from calib.date_fit import fit_date
from calib.papers.choi_sircar import backward as choi_sircar_backward
from calib.papers.exhibit import published

DATE = "2010-09-08"


@pytest.fixture(scope="module")
def calibrated():
    jobs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calibration, "fit_date", lambda job, executor: jobs.append(job) or fit_date(job, executor))
        (fit,) = calib.calibrate("choi-sircar-backward", quotes="cdx-ig-2004-2010", date=DATE, threads=1).dates
    return SimpleNamespace(job=jobs[0], fit=fit)


def test_the_backward_fit_beats_the_paper_and_matches_the_index(calibrated):
    fit = calibrated.fit
    assert fit.rmse_bid_ask < min(1, published("choi-sircar")["backward"][DATE]["rmse"])
    assert "end on 2012-12-20, in 2.28 years" in fit.notes[0]
    assert (fit.unknowns, fit.run.calibrate) == (10, None)
    # The fitted run stands alone. Its recoveries drift, so no closed form would give its index.
    result = sim.price(fit.run)
    short, main = (result.index_quote(quote.maturity).spread_bp for quote in fit.quotes[:2])
    assert main == pytest.approx(118, abs=0.05)  # what calibrate promises of a matched quote
    assert short == pytest.approx(104.86, rel=0.005)  # its assumed width


def test_the_backward_study_of_an_old_series_lines_up_with_the_papers_tables(calibrated, monkeypatch):
    def fit_again(job, executor):
        assert job == calibrated.job
        return calibrated.fit

    monkeypatch.setattr(choi_sircar_backward, "fit_date", fit_again)
    study = calib.reproduce("choi-sircar", only="backward", date=DATE, threads=1)
    rmse, _, tranches, index, skews, *_ = study.exhibits
    assert rmse.entries[0].ours < rmse.entries[0].published == 5.10
    assert [(e.labels[1], e.market, e.published) for e in tranches.entries[:2]] == [
        ("0-3%", 47.98, 47.75),
        ("3-7%", 7.23, 5.25),
    ]
    assert [(e.labels[1], e.published) for e in index.entries] == [("1y index", 112.04), ("5y index", 110.28)]
    assert np.all(np.diff([entry.ours for entry in skews.entries]) > 0)  # as rho falls


def gains(monkeypatch, answer, **sources):
    """The study's two tables by their labels, and the jobs that it asked for. `answer` takes a job and its number."""
    jobs = []
    monkeypatch.setattr(choi_sircar_backward, "fit_date", lambda job, _: jobs.append(job) or answer(job, len(jobs)))
    study = calib.reproduce("choi-sircar", only="gains", threads=1, **sources)
    return study, {entry.labels: entry for exhibit in study.exhibits for entry in exhibit.entries}, jobs


def test_each_variant_of_the_gains_adds_its_change_and_has_its_own_row(calibrated, monkeypatch):
    fit = calibrated.fit
    _, rows, jobs = gains(monkeypatch, lambda _, n: replace(fit, rmse_bid_ask=n), date=DATE)
    assert [job.day.quotes[-1].maturity for job in jobs] == pytest.approx([5] + 7 * [2.28], abs=0.005)
    assert [job.day.run.names for job in jobs] == 2 * [125] + 6 * [121]
    assert [job.day.run.recoveries.model for job in jobs[:6]] == [*4 * ["constant"], "independent", "markov"]
    assert [job.recipe.disperse for job in jobs] == [1, 1, 1, 5, 1, 1, 1, 5]
    assert jobs[6].day == jobs[7].day == calibrated.job.day

    means = [(row.ours, row.published) for (measure, _), row in rows.items() if measure == "mean RMSE"]
    assert means == [(1, 5.10), *((n, None) for n in range(2, 9))]
    preset = "base, declining recoveries: the preset"
    assert rows[DATE, preset].ours == pytest.approx(fit.rmse_bid_ask)
    assert rows["parameters a date", preset].ours == 10
    short, main = (round(100 * abs(quote.model / quote.market - 1), 2) for quote in fit.quotes[:2])
    assert [rows[f"largest miss of the {each}", preset].ours for each in ("other", "main index")] == [short, main]


def test_the_gains_fit_no_job_twice_and_drop_a_failed_date_from_every_mean(calibrated, monkeypatch):
    def answer(job, _):
        last = str(job.day.date) == DATE
        if last and job.recipe.disperse > 1:
            raise sim.PricingError("No fit.")
        return replace(calibrated.fit, date=job.day.date, rmse_bid_ask=100 if last else 1)

    study, rows, jobs = gains(monkeypatch, answer)
    assert len(jobs) == 4 * 8 + 11 * 6  # only on four dates has the series a past to leave out
    assert study.exhibits[0].title.endswith("over 14 dates")
    assert [row.ours for (measure, _), row in rows.items() if measure == "mean RMSE"] == 8 * [1]
    assert len(study.exhibits[1].entries) == 15 * 8 - 2
    assert f"{DATE}, base, dispersed: No fit." in study.failures["gains"]
