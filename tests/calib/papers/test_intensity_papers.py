"""The studies of Choi and Sircar, and of Eckner."""

import numpy as np
import pytest

import calib
from calib.papers.published import published
from calib.tables.dialect import PLAIN
from calib.tables.quotes import read_quotes


def test_the_printed_prices_and_the_shipped_quotes_give_the_printed_rmses():
    printed = published("choi-sircar")["backward"]
    for date, quotes in read_quotes("cdx-ig-2004-2010", PLAIN).rows.items():
        pairs = zip(printed[str(date)]["tranches"], [quote for quote in quotes if not quote.is_index], strict=True)
        misses = [(model - quote.market) / quote.bid_ask for model, quote in pairs]
        assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(
            printed[str(date)]["rmse"], abs=0.02
        )  # their prices are rounded
    assert np.mean([row["rmse"] for row in printed.values()]) == pytest.approx(4.32, abs=0.005)


def test_the_backward_study_of_an_old_series_lines_up_with_the_papers_tables():
    study = calib.reproduce("choi-sircar", only="backward", date="2010-09-08", threads=1)
    rmse, _, tranches, index, skews, *_ = study.exhibits
    assert rmse.entries[0].ours < rmse.entries[0].published == 5.10
    assert [(e.labels[1], e.market, e.published) for e in tranches.entries[:2]] == [
        ("0-3%", 47.98, 47.75),
        ("3-7%", 7.23, 5.25),
    ]
    assert [(e.labels[1], e.published) for e in index.entries] == [("1y index", 112.04), ("5y index", 110.28)]
    assert np.all(np.diff([entry.ours for entry in skews.entries]) > 0)  # as rho falls


def test_eckners_parameters_give_his_deltas_above_the_equity():
    deltas = calib.reproduce("eckner", only="parameters", threads=1).exhibits[1].entries[1:]
    # He prints one decimal, and his names differ.
    assert [entry.ours for entry in deltas] == pytest.approx([entry.published for entry in deltas], abs=0.1)
