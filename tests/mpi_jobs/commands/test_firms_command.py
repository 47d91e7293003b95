"""From users' returns and balance sheets to a run file or a table of names."""

import csv
import re

import numpy as np
import pytest

import sim
from calib.data.name_table import read_names
from calib.data.sheets.dialect import Dialect
from calib.data.sheets.export import table_bytes
from calib.estimation.firm_statistics import POOL_KEYS, estimate_firms

DAYS = [str(day) for day in np.busday_offset("2006-01-02", np.arange(61))]
# Tickers that could be taken for a unit, the riskless rate and a formula.
FIRMS = ("BP", "RF", "=1+1")
SHEETS = [["Ticker", "Debt", "Market cap"], *([firm, 10 * n, 60] for n, firm in enumerate(FIRMS, start=2))]
COMMAND = ("tranchesim", "firms", "small.toml", "--returns", "returns.csv", "--balance-sheets", "sheets.csv")


def _returns() -> dict[str, np.ndarray]:
    market, bonds, *own = np.random.default_rng(0).normal(0, 0.01, (5, 60))
    return {"S&P 500": market, "LQD": bonds / 4} | {firm: market + row for firm, row in zip(FIRMS, own, strict=True)}


RETURNS = _returns()
PRICES = {label: 50 * np.cumprod(np.r_[1, 1 + values]) for label, values in RETURNS.items()}


def wide(series):
    return [["Date", *series], *zip(DAYS[-len(series["LQD"]) :], *series.values(), strict=True)]


def long(series, header):
    rows = (
        [day, label, value] for day, *values in wide(series)[1:] for label, value in zip(series, values, strict=True)
    )
    return [["date", "name", header], *rows]


def write(folder, returns=None, sheets=SHEETS):
    paths = {"returns": folder / "returns.csv", "balance_sheets": folder / "sheets.csv"}
    for path, rows in zip(paths.values(), (returns or wide(RETURNS), sheets), strict=True):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return paths


def figures(pool):
    return np.array([[getattr(firm, key) for key in (*POOL_KEYS, "returns")] for firm in pool.firms])


SAME = {
    "prices": {"returns": wide(PRICES)},
    "long": {"returns": long(RETURNS, "return")},
    "long prices": {"returns": long(PRICES, "Adj Close")},
    "indices beside": {
        "returns": [
            ["date", "ticker", "ret", "sprtrn", "bonds"],
            *(
                [row[0], firm.lower(), row[n], *row[1:3]]
                for row in wide(RETURNS)[1:]
                for n, firm in enumerate(FIRMS, 3)
            ),
        ]
    },
    "latest first": {"returns": wide(PRICES)[:1] + wide(PRICES)[:0:-1]},
    "percent": {"returns": wide({label: 100 * values for label, values in RETURNS.items()})},
    "percent signs": {"returns": wide({label: [f"{100 * v}%" for v in values] for label, values in RETURNS.items()})},
    "a constant rate": {"returns": wide(RETURNS | {"Risk-free rate (%)": np.full(60, 4.5)})},
    "parts": {
        "sheets": [
            ["name", "short-term debt", "long-term debt", "shares", "price"],
            *([firm, 5, debt - 5, 4, 15] for firm, debt, _ in SHEETS[1:]),
        ]
    },
    "dated": {"sheets": [["date", *SHEETS[0]], *([day, *row] for day in (DAYS[30], DAYS[0]) for row in SHEETS[1:])]},
    "repeated rows": {"returns": wide(RETURNS) + wide(RETURNS)[1:3], "sheets": SHEETS + SHEETS[1:]},
    "own yields": {
        "sheets": [[*SHEETS[0], "Dividend yield", "Spread (bp)"], *([*row, 1.92, 44] for row in SHEETS[1:])]
    },
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_estimates(tmp_path, form):
    expected = estimate_firms(**write(tmp_path))
    assert [firm.returns for firm in expected.firms] == [60] * 3
    # Rounding alone separates them.
    np.testing.assert_allclose(figures(estimate_firms(**write(tmp_path, **SAME[form]))), figures(expected), rtol=1e-9)


def test_a_riskless_rate_is_yearly_or_by_the_period_and_the_remarks_say_which(tmp_path):
    rates = np.linspace(0.01, 0.05, 60)
    yearly, daily = (
        estimate_firms(**write(tmp_path, wide(RETURNS | column)))
        for column in ({"riskless rate": rates}, {"riskless": rates / 252})
    )
    np.testing.assert_allclose(figures(yearly), figures(daily), rtol=1e-9)
    assert "a yearly rate, and averages 3.00%" in yearly.remarks[0]
    assert "each period's riskless return, and averages 3.00%" in daily.remarks[0]


def test_a_missing_price_loses_two_returns_and_a_weekly_firm_is_left_out(tmp_path):
    gaps = {"BP": np.where(np.arange(61) == 9, np.nan, PRICES["BP"])}
    gaps["RF"] = np.where(np.arange(61) % 5, np.nan, PRICES["RF"])
    pool = estimate_firms(**write(tmp_path, wide(PRICES | gaps)))
    assert {firm.label: firm.returns for firm in pool.firms} == {"=1+1": 60, "BP": 58}
    assert pool.left_out == {"RF": "its dates are not at the market's step"}


def test_flags_settle_names_units_and_repeats(tmp_path):
    expected = figures(estimate_firms(**write(tmp_path)))
    rows = wide({label: 1e4 * values for label, values in RETURNS.items()})
    rows[0][1:3] = "Stoxx", "iBoxx"
    paths = write(tmp_path, rows, [*SHEETS, ["BP", 1, 1]])
    dialect = Dialect(unit={"returns": "bp"}, duplicates="first")
    np.testing.assert_allclose(
        figures(estimate_firms(**paths, market="stoxx", bonds="iBoxx", dialect=dialect)), expected
    )


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({}, {"market": "S&P 50"}, "market: there is no series 'S&P 50'"),
        ({}, {"years": 0.01}, "returns.csv: the window from"),
        ({}, {"years": float("nan")}, "years: nan"),
        ({}, {"spread_bp": 0.0044}, "not a spread in bp"),
        ({"returns": [row[:2] + row[3:] for row in wide(RETURNS)]}, {}, "bonds='none'"),
        ({"returns": wide(RETURNS | {"SPY": RETURNS["LQD"]})}, {}, "Choose one with market"),
        ({"returns": wide({label: 1 + values for label, values in RETURNS.items()})}, {}, "gross returns"),
        ({"returns": wide({label: 10 * values for label, values in RETURNS.items()})}, {}, "{'market': 'percent'}"),
        ({"returns": wide(RETURNS | {"BP": PRICES["BP"][1:]})}, {}, "or prices throughout"),
        (
            {"returns": wide(RETURNS | {"BP": np.r_[-99, RETURNS["BP"][1:]]})},
            {},
            "row 2, column 'BP': '-99.0' is a loss",
        ),
        ({"returns": wide(PRICES | {"BP": np.r_[0, PRICES["BP"][1:]]})}, {}, "'0.0' is not a price"),
        ({"returns": wide(RETURNS)[::10]}, {}, "not daily, weekly"),
        ({"sheets": [*SHEETS, ["bp", 1, 1]]}, {}, "row 5, column 'Ticker': 'BP' differs from that in row 2"),
        ({"sheets": [*SHEETS, ["X", 1, 0]]}, {}, "row 5, column 'Market cap'"),
        ({"sheets": [row[:2] for row in SHEETS]}, {}, "or both shares and price"),
    ],
)
def test_bad_input_is_named(tmp_path, tables, options, message):
    with pytest.raises(sim.InputError, match=re.escape(message)):
        estimate_firms(**write(tmp_path, **tables), **options)


def test_the_run_file_has_the_means_and_says_so(shell, small_run):
    write(shell.folder, sheets=[*SHEETS, ["Private", 1, 1]])
    printed = shell.prices(*COMMAND, "-o", "new.toml")
    assert printed["left_out"] == [{"label": "Private", "cause": "it has no returns"}]
    assert printed["means"]["leverage"] == pytest.approx((20 / 80 + 30 / 90 + 40 / 100) / 3)
    run = sim.load_run(shell.folder / "new.toml")
    means = {f"pool.{key}": mean for key, mean in printed["means"].items()}
    assert run.identity() == sim.load_run(small_run, overrides=means).identity()
    assert all(words in run.notes for words in ("3 firms", "returns.csv", "the run's rate of 4.00%"))


@pytest.mark.parametrize("name", ["names.csv", "names.xlsx"])
def test_the_names_are_read_back(cli, small_run, name):
    paths = write(cli.folder)
    assert "Mean of 3" in cli.run(*COMMAND, "-o", name).stdout
    assert b"\n=" not in (cli.folder / name).read_bytes() or name.endswith("xlsx")
    expected = {f.label: {key: getattr(f, key) for key in POOL_KEYS} for f in estimate_firms(small_run, **paths).firms}
    assert {row.label: row.keys for row in read_names(cli.folder / name)[0]} == expected


def test_workbooks_are_read(tmp_path):
    paths = write(tmp_path)
    (book := tmp_path / "returns.xlsx").write_bytes(table_bytes(".xlsx", wide(RETURNS)[0], wide(RETURNS)[1:]))
    assert estimate_firms(**paths | {"returns": book}) == estimate_firms(**paths)


def test_a_refusal_is_one_line_and_writes_nothing(cli):
    write(cli.folder, sheets=[SHEETS[0], ["Other", 1, 1]])
    assert "also reads this file" in cli.refusal(*COMMAND, "-o", "./sheets.csv")
    assert "no firm can be estimated" in cli.refusal(*COMMAND, "-o", "new.toml")
    assert not (cli.folder / "new.toml").exists()
