import numpy as np
import pytest
from click.testing import CliRunner

import sim
from calib.estimation.shi import synthetic
from mpi_jobs.cluster.process import Process
from mpi_jobs.commands.shi import check_run_file, loadings, vix


def printed_by(command, *words):
    """In this process, which saves the seconds of starting another."""
    done = CliRunner().invoke(command, words, obj=Process(None, launched=False), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_the_run_file_reprices_the_firm_and_no_other_file_is_replaced(shell):
    shares, debts = np.linspace(33, 30, 6), np.array([38.0, 44, 35, 41, 47, 39])
    synthetic.write_prices(shell.folder / "prices.csv", AA=shares, BA=2 * shares)
    synthetic.write_options(shell.folder / "vols.csv", shares, debts, 0.2, 0.0, np.random.default_rng(1))
    command = "tranchesim", "liability", "--prices", "prices.csv", "--options", "vols.csv", "--rate", "0.04"
    firm = shell.prices(*command, "--firm", "aa", "-o", "firm.toml")
    assert [day["liability"] for day in firm["days"]] == pytest.approx(debts, rel=1e-5)
    again = sim.price(sim.load_run(shell.folder / "firm.toml")).index
    assert [row["spread_bp"] for row in firm["spreads"]] == [quote.spread_bp for quote in again]
    check_run_file(str(shell.folder / "firm.toml"), [], overwrite=False)
    with pytest.raises(sim.InputError, match="--overwrite"):
        check_run_file(str(shell.folder / "small.toml"), [], overwrite=False)


def test_vix_prints_each_expiry_with_its_note(shell):
    rows = [f"0.25,{k / 100},0.3\n" for k in range(40, 250)] + [f"1,{k / 100},0.3\n" for k in range(90, 111)]
    (shell.folder / "vols.csv").write_text("maturity,moneyness,vol\n" + "".join(rows))
    lines = printed_by(vix, "--options", str(shell.folder / "vols.csv")).splitlines()
    wide, narrow = (line.split() for line in lines[4:6])
    assert float(wide[4]) == pytest.approx(30, abs=0.02)
    assert narrow[-1] == "[1]"
    assert any(line.startswith("[1] The strikes are too narrow") for line in lines)


def test_loadings_writes_a_pool(shell, monkeypatch):
    random = np.random.default_rng(1)
    market, own = np.exp(np.cumsum(0.01 * random.standard_normal((2, 30)), axis=1))
    synthetic.write_prices(shell.folder / "prices.csv", market=1000 * market, AA=30 * market * own)
    (shell.folder / "sheets.csv").write_text("name,debt,market_equity\nAA,40,30\nBA,40,30\n")
    flags = "--prices", "prices.csv", "--balance-sheets", "sheets.csv", "-o", "pool.toml"
    monkeypatch.chdir(shell.folder)
    printed = printed_by(loadings, *flags)
    (firm,) = sim.load_run(shell.folder / "pool.toml").pool
    row = next(line.split() for line in printed.splitlines() if line.startswith(" AA"))
    assert float(row[1]) == pytest.approx(firm.rho, abs=float(row[2]) / 10)
    assert "'BA' is left out" in printed
