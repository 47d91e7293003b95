"""`tranchesim report`: the page, its files, and how a browser shows it."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from base64 import b64decode
from dataclasses import replace
from pathlib import Path

import click
import matplotlib
import pytest

import sim
from calib.papers.exhibit import Entry, Exhibit, Reproduction
from mpi_jobs import write_result
from mpi_jobs.commands.report import report
from mpi_jobs.report.page import page
from mpi_jobs.report.sources import report_of
from tests.conftest import Shell

FORMATS = Path(__file__).parents[2] / "data" / "formats"
TITLE = '</title><b id="bold">R&D</b> 信用'
# The report allows no script, so a page around it does the measuring.
PROBE = """<iframe src="run.html" width="1000" height="800" onload="
const page = this.contentDocument, all = (what, where = page) => [...where.querySelectorAll(what)];
const within = (a, b) => Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom) < 2;
const box = each => each.getBoundingClientRect(), ids = all('[id]').map(each => each.id);
document.body.textContent = JSON.stringify({
  title: page.querySelector('h1').textContent,
  figures: all('figure').filter(each => box(each.querySelector('svg')).height > 100).map(each => each.id),
  cut: all('svg').flatMap(svg => all('text', svg).filter(x => !within(box(x), box(svg))).map(x => x.textContent)),
  unresolved: all('use').filter(x => !x.closest('svg').contains(page.querySelector(x.getAttribute('href')))).length,
  repeated: ids.length - new Set(ids).size,
  markup: all('#bold, script').length,
  overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  styled: this.contentWindow.getComputedStyle(page.querySelector('td.number')).textAlign,
})"></iframe>"""


@pytest.fixture(scope="module")
def made(tmp_path_factory, small_run):
    shell = Shell(tmp_path_factory.mktemp("report"))
    result = sim.price(sim.load_run(small_run, overrides={"title": TITLE, "run.trace": 1, "run.paths": 50_000}))
    write_result(result, shell.folder / "run.h5")
    assert shell.run("tranchesim", "report", "run.h5", "--tables", "tables").stdout == ""
    return shell.folder, result


def test_a_browser_draws_every_figure_whole_and_the_title_as_text(made):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("TRANCHESIM_REQUIRE_BROWSER") else pytest.skip)("Chromium is not installed.")
    (probe := made[0] / "probe.html").write_text(PROBE)
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-sync"]
    flags += ["disable-component-update", "allow-file-access-from-files", f"user-data-dir={made[0] / 'profile'}"]
    flags += ["no-sandbox"] * (os.geteuid() == 0)  # without which it does not start as root
    command = [browser, *(f"--{flag}" for flag in flags), "--dump-dom", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    assert json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])) == {
        "title": TITLE,
        "figures": ["prices", "index_curve", "loss_distribution", "expected_losses", "convergence", "paths"],
        "cut": [],
        "unresolved": 0,
        "repeated": 0,
        "markup": 0,
        "overflow": False,
        "styled": "right",
    }


def test_the_page_holds_its_tables_and_its_run_and_names_no_other_resource(made, tmp_path):
    folder, result = made
    text = (folder / "run.html").read_text()
    assert "default-src 'none'" in text
    assert not re.search(r'(href|src)="(?!#|data:)|url\((?!#)|@import|https?:', text)
    links = {name: b64decode(data) for name, data in re.findall(r'download="([^"]+)" href="[^,]+,([^"]*)"', text)}
    (run := tmp_path / "run.toml").write_bytes(links.pop("run.toml"))
    assert sim.load_run(run) == result.run
    assert f"simulate run.toml --paths {result.paths}" in text
    assert links == {path.name: path.read_bytes() for path in (folder / "tables").iterdir()}
    rows = csv.DictReader(links["prices.csv"].decode().splitlines())
    assert [(float(row["Spread, bp"]), float(row["Spread, bp s.e."])) for row in rows] == [
        (quote.spread_bp, quote.spread_bp_se) for quote in result.index + result.tranches
    ]


def test_a_users_words_stay_text_and_no_setting_of_matplotlib_changes_a_byte():
    name = r"_a $\nonsense$ <i>信用</i>"
    entries = tuple(Entry(labels=(x, name * n), unit="$", ours=1.0) for x in ("$a$", "=b") for n in (0, 1))
    exhibit = Exhibit(title=TITLE, headers=("x", "series"), entries=entries, across="x")
    study = Reproduction(paper="p", citation=name, exhibits=(exhibit,), limits=(name,), failures={"part": name})
    first = page(report_of(study))
    with matplotlib.rc_context({"font.size": 30, "svg.fonttype": "path"}):
        assert page(report_of(study)) == first
        assert matplotlib.rcParams["font.size"] == 30
    texts = {html.unescape(each).strip() for each in re.findall(r"<text[^>]*>([^<]*)</text>", first.decode())}
    assert {name, "$a$", "$"} <= texts
    assert b"<i>" not in first


def test_only_a_report_is_replaced_without_overwrite(tmp_path, monkeypatch, small_result):
    def run(*words):
        report.main(words, standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    write_result(replace(small_result, index=(), tranches=(), finished=False), "run.h5")
    Path("mine.html").write_text("<!DOCTYPE html>mine")
    Path("risk.csv").write_text("mine")
    for words, cause in [
        (("run.h5", "-o", "mine.html"), "not a report"),
        (("run.h5", "-o", "run.h5", "--overwrite"), "also reads"),
        (("run.h5", "--tables", "mine.html"), "cannot be a folder"),
        (("mine.html", "-o", "new.html"), "not a tranchesim"),
        ((str(FORMATS / "risk-v1.h5"), "-o", "new.html", "--tables", "."), "another table"),
    ]:
        with pytest.raises((sim.InputError, click.ClickException), match=cause):
            run(*words)
    assert sorted(os.listdir()) == ["mine.html", "risk.csv", "run.h5"]
    run("run.h5", "-o", "mine.html", "--overwrite")
    run("run.h5", "-o", "mine.html")
    assert all(words in Path("mine.html").read_text() for words in ("Unfinished", "too few paths"))
