import pytest
from click.testing import CliRunner

from mpi_jobs.commands.read import read
from sim import InputError


def printed(*words):
    return CliRunner().invoke(read, [str(word) for word in words], catch_exceptions=False).stdout


def test_the_published_quotes_are_listed_with_their_sources():
    assert "Choi and Sircar (2013), Tables 2, 3 and 6" in printed()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("flags", "text", "clean"),
    [
        (
            ["--upfront", "0-3=500bp", "--date-order", "dmy", "--quotes"],
            "date,0-3% 5Y,3-7% 5Y\n05/12/2005,41.1,117.5\n",
            "date,maturity,attach_pct,detach_pct,upfront_pct,running_bp,quoted\n"
            "2005-12-05,5,0,3,41.1,500,upfront\n2005-12-05,5,3,7,0,117.5,running\n",
        ),
        (
            ["--unit", "vol=percent", "--options"],
            "T,strike,fwd,bid,ask\n1M,100,300,20,21\n",
            "maturity,forward_moneyness,vol,bid_ask\n0.08333333333333333,0.3333333333333333,0.205,0.01\n",
        ),
        (["--names"], "name,5Y,beta\n=A1,30,-0.5\n", "name,maturity,spread_bp,beta\n'=A1,5,30,-0.5\n"),
        (["--names"], "6M,5Y\n20,30\n20,30\n", "0.5Y bp,5.0Y bp\n20,30\n20,30\n"),
    ],
)
def test_the_clean_table_reads_back_to_itself(tmp_path, suffix, flags, text, clean):
    (source := tmp_path / "in.csv").write_text(text)
    assert printed(*flags, source) == clean
    assert printed(*flags, source, "-o", output := tmp_path / f"out{suffix}") == ""
    assert printed(flags[-1], output) == clean


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--names", "in.csv", "-o", "./in.csv"], "also reads this file"),
        (["--names", "in.csv", "-o", "out.txt"], "End it in .csv or .xlsx"),
        (["--names", "in.csv", "--options", "in.csv"], "one table"),
        (["--names", "in.csv", "--unit", "percent"], "--unit vol=percent"),
        (["--quotes", "itraxx-2004-08-23", "--upfront", "equity=500"], "not a tranche"),
    ],
)
def test_refusals(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("name,5Y\nA,30\n")
    with pytest.raises(InputError, match=message):
        printed(*words)


def test_a_bad_date_exits_with_its_message(shell):
    (shell.folder / "in.csv").write_text("date,Index 5Y\n2005-12-05,49\n2005-12-06,-1\n")
    assert "in.csv: row 3, column 'Index 5Y'" in shell.refusal("tranchesim", "read", "--quotes", "in.csv")
