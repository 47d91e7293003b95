"""`tranchesim reproduce`."""

import csv
import json
import math
from pathlib import Path

import pytest

import calib
import sim
from calib.papers.catalogue import MODULES
from mpi_jobs.cluster import signals
from mpi_jobs.files.hdf5 import REPRODUCTION, opened
from mpi_jobs.files.reproduction import stored_reproduction

QUOTES = "maturity,tranche,quote\n0.5,Index,80bp\n0.5,0-3%,1200bp\n0.5,15-30%,60bp\n"


@pytest.fixture
def command(cli, monkeypatch):
    """Runs in this process, which alone knows the small paper."""
    monkeypatch.chdir(cli.folder)
    monkeypatch.setitem(MODULES, "small", "tests.small_paper")

    def run(*words, status=0):
        return cli.run("tranchesim", *words, status=status)

    return run


def test_a_stopped_or_failed_study_goes_on_from_its_finished_parts(command):
    words = "reproduce", "small", "-o", "small.h5"
    Path("stop").touch()
    command(*words, status=signals.STOPPED)
    assert "UNFINISHED" in command("show", "small.h5").stdout

    Path("stop").rename("fail")
    failed = json.loads(command(*words, "--json", status=1).stdout)
    assert [exhibit["title"] for exhibit in failed["exhibits"]] == ["First"]
    assert "not a number" in failed["failures"]["two"]
    assert "FAILED: two" in command("show", "small.h5").stdout

    Path("fail").unlink()
    text = command(*words, "--table", "small.csv").stdout
    assert Path("calls").read_text() == "first\n"
    assert ["=1+1", "bp", "3.5", "3", "3.14", "0.12", "0.14", "out"] in [line.split() for line in text.splitlines()]
    assert text == command("show", "small.h5").stdout
    with opened("small.h5", REPRODUCTION) as file:
        assert stored_reproduction(file, "small.h5") == calib.reproduce("small")
    rows = list(csv.DictReader(Path("small.csv").read_text().splitlines()))
    assert (rows[0]["Row"], float(rows[0]["difference"]), rows[1]["ours"]) == ("'=1+1", math.pi - 3, "")
    assert "another run, whose seed" in command(*words, "--seed", "2", status=2).stderr


def test_a_missing_row_fails_its_part_and_the_rest_is_printed(command):
    done = command("reproduce", "small", "--seed", "1", status=1)
    assert ("2.718" in done.stdout, "in the part two: One fit failed." in done.stderr) == (True, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cgi", "Did you mean cgy?"),
        ("cgy --only table4", "Did you mean table-4?"),
        ("cgy --only table-4 --date 2008-06-20", "or add --only dates or --only variants"),
        ("cgy --names quotes.csv", "no part of cgy uses it"),
        ("cgy --decimal comma", "no table of yours"),
        ("cgy --quotes quotes.csv", "Give --date"),
        ("cgy --date 2008-06-21", "nearest date is 2008-06-20"),
        ("cgy --quotes quotes.csv --date 2008-06-20 -o quotes.csv --overwrite", "also reads this file"),
        ("cgy --paths 0", "--paths: 0 is too small"),
        ("--paths 10", "need a PAPER"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, words, message):
    (cli.folder / "quotes.csv").write_text(QUOTES)
    assert message in cli.refusal("tranchesim", "reproduce", *words.split())
    assert sorted(path.name for path in cli.folder.iterdir()) == ["quotes.csv", "small.toml"]


def test_the_list_has_every_paper(command):
    assert [paper["paper"] for paper in json.loads(command("reproduce", "--json").stdout)["papers"]] == list(MODULES)


def test_ranks_give_the_digits_of_calibrate(shell):
    (path := shell.folder / "quotes.csv").write_text(QUOTES)
    flags = "--only", "dates", "--quotes", path, "--date", "2008-06-20"
    done = shell.run("tranchesim", "reproduce", "cgy", *flags, "--json", ranks=2)
    assert "3 of 3 done" in done.stderr
    prices, _, _, findings = json.loads(done.stdout)["exhibits"]
    run = sim.load_run("cgy-series-10", overrides={"contracts": {"index_maturities": [0.5]}})
    (fit,) = calib.calibrate(run, quotes=path, paths=65_536, threads=1).dates
    benchmark = [(row["ours"], row["fitted"]) for row in prices["entries"] if row["labels"][2] == "benchmark"]
    assert benchmark == [(quote.fresh, quote.fitted) for quote in fit.quotes]
    # Without a catastrophe nothing comes near a senior spread of three quarters of the index's.
    agree = {row["labels"][0]: row["ours"] for row in findings["entries"]}
    assert agree["no-catastrophe: the most senior is too tight"] == 1
    (equity,) = (row for row in prices["entries"] if row["labels"][1:] == ["0.5y 0-3%", "benchmark"])
    assert agree["benchmark: the equity is too high"] == (equity["ours"] > equity["market"])


def test_a_reproduction_of_format_version_1_opens_whole():
    with opened(Path(__file__).parents[2] / "data" / "formats" / "reproduction-v1.h5", REPRODUCTION) as file:
        found = stored_reproduction(file, "reproduction-v1.h5")
    (exhibit,) = found.exhibits
    assert (found.paper, found.limits, found.finished, list(found.failures)) == ("small", ("A limit.",), True, ["two"])
    assert (exhibit.across, exhibit.entries[0].difference, exhibit.entries[1].ours) == ("Row", math.pi - 3, None)
