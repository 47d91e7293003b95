"""The studies of Choi and Sircar, and of Eckner."""

import numpy as np
import pytest

import calib
from calib.data.quotes.quote_table import read_quotes
from calib.data.sheets.dialect import PLAIN
from calib.papers.exhibit import published


def test_the_printed_prices_and_the_shipped_quotes_give_the_printed_rmses():
    printed = published("choi-sircar")["backward"]
    for date, quotes in read_quotes("cdx-ig-2004-2010", PLAIN).rows.items():
        pairs = zip(printed[str(date)]["tranches"], [quote for quote in quotes if not quote.is_index], strict=True)
        residuals = [(model - quote.market) / quote.bid_ask for model, quote in pairs]
        assert np.sqrt(np.mean(np.square(residuals))) == pytest.approx(
            printed[str(date)]["rmse"], abs=0.02
        )  # their prices are rounded
    assert np.mean([row["rmse"] for row in printed.values()]) == pytest.approx(4.32, abs=0.005)


def test_eckners_parameters_give_his_deltas_above_the_equity():
    deltas = calib.reproduce("eckner", only="parameters", threads=1).exhibits[1].entries[1:]
    # He prints one decimal, and his names differ.
    assert [entry.ours for entry in deltas] == pytest.approx([entry.published for entry in deltas], abs=0.1)
