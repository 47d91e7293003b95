"""`tranchesim risk`."""

import csv

import calib
from mpi_jobs.text.numbers import amount

RISK = "tranchesim", "risk", "small.toml"


def test_ranks_give_the_digits_of_one_thread_and_a_table(shell, small_run):
    (book := shell.folder / "book.csv").write_text("label,side,notional,tranche,maturity\n=1+1,sell,1e7,0-15%,1\n")
    printed = shell.prices(*RISK, "--positions", book, "--sensitivities", "all", "--table", "risk.csv", ranks=3)
    assert printed == calib.risk(small_run, positions=book, sensitivities="all", threads=1).to_dict()
    assert {"index_delta", "index_delta_se", "base_correlation", "spread_bp"} <= printed["tranches"][0].keys()
    assert printed["tranches"][1]["base_correlation"] is None
    with (shell.folder / "risk.csv").open() as table:
        (row,) = (row for row in csv.DictReader(table) if (row["kind"], row["figure"]) == ("position", "value"))
    assert (row["label"], float(row["value"])) == ("'=1+1", printed["total"]["value"])


def test_the_readable_table_and_a_refusal(cli):
    text = cli.run(*RISK, "--position", "sell,10m,0-15,1", "--sensitivities", "dv01").stdout
    assert all(words in text for words in ("Total", "DV01, per bp at 0.5 years", "500,000", "scaled by 5% each way"))
    assert "0.5y" in text.partition("the index's other maturities")[2]
    assert "recovery" in cli.refusal(*RISK, "--sensitivities", "recovry")


def test_a_small_error_beside_a_large_amount_is_not_shown_as_zero():
    assert [amount(404.2, error)[1] for error in (0.0, 0.3, 1.7)] == ["", "<1", "2"]
    assert amount(4.2, 0.3) == ("4.20", "0.30")
