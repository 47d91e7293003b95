"""`tranchesim correlation`."""

import csv
import json

import pytest

COMMAND = ("tranchesim", "correlation", "hull-white-2004")
QUOTES = """\
date,maturity,attach_pct,detach_pct,upfront_pct,running_bp,quoted
2020-01-02,1,0,100,0,100,running
2020-01-02,1,0,3,18,500,upfront
2020-01-02,1,3,7,0,9000,running
2020-01-03,1,0,100,0,100,running
2020-01-03,2,0,100,0,10,running
2020-01-03,1,0,3,18,500,upfront
"""


def test_a_model_prints_its_skew_and_writes_a_table(shell):
    flags = ("--set", "contracts.tranche_maturities=[1]", "--set", "contracts.index_maturities=[]")
    done = shell.run(*COMMAND, *flags, "--tranche", "4-12=100", "--table", "out.csv")
    assert "30.00" in done.stdout
    assert "extrapolated, flat, to 12%" in done.stdout
    assert "arbitrage" not in done.stdout + done.stderr
    *implied, other = csv.DictReader((shell.folder / "out.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(implied[0]["base_correlation"]) == pytest.approx(0.3, abs=1e-4)  # the series' error
    assert (other["kind"], other["extrapolated"], float(other["running_bp"])) == ("interpolated", "true", 100)


def test_a_date_that_fails_leaves_the_others(cli):
    (cli.folder / "quotes.csv").write_text(QUOTES)
    done = cli.run(*COMMAND, "--quotes", "quotes.csv", "--json", status=1)
    good, bad = json.loads(done.stdout)["dates"]
    equity, mezzanine = good["tranches"]
    assert equity["compound_correlations"] == [equity["base_correlation"]]
    assert (mezzanine["base_correlation"], mezzanine["compound_correlations"]) == (None, [])
    assert "negative hazard rate" in bad["error"]
    assert "Error, on 2020-01-03" in done.stderr


def test_a_tranche_upside_down_is_refused(cli):
    assert "--tranche 8-4: this is no tranche" in cli.refusal(*COMMAND, "--tranche", "8-4")
