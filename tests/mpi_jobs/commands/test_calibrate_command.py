"""`calibrate` as a user runs it."""

import csv
import json

import pytest

import sim
from tests.calib.quote_files import write_quotes

DATES = {
    "2008-01-02": (1100, 1500, 650),
    "2008-01-03": (1000, 1400, 1),  # the senior tranche is too tight for any catastrophe
    "2008-01-04": (1100, 90_000, 350),  # no intensity reaches the index
}
FIT = "calibrate", "small.toml", "--quotes", "quotes.csv", "--set", "pool.names=25", "--paths", 65_536


@pytest.fixture
def quotes(shell):
    rows = []
    for date, (short, long, senior) in DATES.items():
        rows += [f"{date},0.5,0,100,0,{short},running,", f"{date},1,0,100,0,{long},running,"]
        rows += [f"{date},1,0,15,25,500,upfront,1", f"{date},1,15,100,0,{senior},running,10"]
    return write_quotes(shell.folder / "quotes.csv", rows)


def test_one_date_gives_a_table_and_a_run_file_that_simulate_prices(cli, quotes):
    done = cli.run(*FIT, "--date", "2 Jan 2008", "-o", "fitted.toml", "--table", "table.csv")
    assert (done.stdout.count(" matched "), done.stdout.count("out of sample")) == (4, 1)  # one is in the legend
    assert "pass 1" in done.stderr
    with (cli.folder / "table.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    prices = cli.prices("simulate", "fitted.toml")
    simulated = [row.get("upfront_pct", row["spread_bp"]) for row in prices["index"] + prices["tranches"]]
    assert [float(row["fresh"]) for row in table] == pytest.approx(simulated, rel=1e-12)
    assert "quotes.csv" in sim.load_run(cli.folder / "fitted.toml").notes


def test_a_series_is_the_same_on_any_workers_and_outlives_its_bad_dates(shell, cli, quotes):
    quotes.write_text(quotes.read_text() + "2008-01-08,1,0,100,0,-5,running,\n")
    alone = cli.run(*FIT, "--json", "--threads", 1, "-o", "fit.toml", status=2)
    assert shell.run(*FIT, "--json", ranks=2, status=2).stdout == alone.stdout

    good, tight, failed, unread = json.loads(alone.stdout)["dates"]
    assert sorted(path.name for path in shell.folder.glob("fit-*.toml")) == [f"fit-2008-01-0{n}.toml" for n in "23"]
    assert [quote["fitted"] for quote in good["quotes"]] == [True, True, False, True]
    assert all(abs(quote["model"] - quote["market"]) <= 0.05 for quote in good["quotes"] if quote["fitted"])
    assert good["rmse_bid_ask"] == pytest.approx(abs(good["quotes"][2]["model"] - 25) / 2**0.5, abs=0.01)
    assert good["option_rmse"] is None
    assert [quote["matched"] for quote in tight["quotes"]] == [True, True, None, False]
    assert tight["parameters"]["market.catastrophe.intensity"]["rates"] == [0]
    assert "15-100% tranche is not matched" in alone.stderr
    assert "1-year index" in failed["error"]
    assert "row 14" in unread["error"]
    # With all the ranks on one date, it is the same again.
    assert shell.prices(*FIT, "--date", "2008-01-02", ranks=2)["dates"] == [good]


def test_a_fit_that_fails_exits_with_1_and_writes_nothing(cli, quotes):
    done = cli.run(*FIT, "--date", "2008-01-04", "-o", "fitted.toml", status=1)
    assert done.stdout == ""
    assert "the fit failed" in done.stderr.splitlines()[-1]
    assert not (cli.folder / "fitted.toml").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--date", "2008-02-01"), "nearest date is 2008-01-04"),
        (("--date", "2008-01-02", "-o", "small.toml"), "also reads this file"),
        (("--bound", "pool.beta=1", "--free", "pool.beta"), "LOW:HIGH"),
    ],
)
def test_bad_input_gets_one_message(cli, quotes, words, said):
    assert said in cli.refusal(*FIT, *words)
