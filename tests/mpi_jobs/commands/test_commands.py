import os
import pty
import re
from contextlib import suppress

import pytest

from mpi_jobs import read_result, write_result
from sim import load_run, price
from sim.runfile.loading import presets


def test_the_table_has_units_and_errors_and_show_repeats_it(shell, small_result):
    done = shell.run("simulate", "small.toml")
    (file,) = shell.folder.glob("small-*.h5")
    assert done.stderr.endswith(f"Wrote {file.name}\n")
    assert re.search(r"Years +bp +s\.e\. +Bias +% +s\.e\. +Bias", done.stdout)
    row = next(line.split() for line in done.stdout.splitlines() if "0-15%" in line)
    quote = small_result.tranche_quote(1, 0, 0.15)
    spread, upfront = [quote.spread_bp, quote.spread_bp_se], [quote.upfront_pct, quote.upfront_pct_se]
    shown = [float(word) for word in row[1:9]]
    assert shown[:3] + shown[4:6] + shown[7:] == pytest.approx([1, *spread, *upfront, 500], rel=0.05)  # two digits
    assert shown[3] == round(quote.spread_bp_bias)
    assert (row[5], row[7]) == (f"{quote.upfront_pct:.1f}", f"{quote.upfront_pct_bias:.2f}")
    assert shell.run("tranchesim", "show", file).stdout == done.stdout


def test_show_prints_the_json_that_scripts_rely_on(cli, small_result):
    write_result(small_result, cli.folder / "a.h5")
    prices = cli.prices("tranchesim", "show", "a.h5")
    assert prices == small_result.to_dict()
    shared = {"maturity", "spread_bp", "spread_bp_se", "protection", "annuity", "expected_loss"}
    assert [row["maturity"] for row in prices["index"]] == [0.5, 1]
    assert set(prices["index"][0]) >= shared
    assert set(prices["tranches"][0]) >= shared | {"attach", "detach", "upfront_pct", "upfront_pct_se"}
    assert "upfront_pct" not in prices["tranches"][1]


def test_flags_and_set_reach_the_run_in_order(cli):
    settings = ["pool[0].beta=0.1", "pool.beta=0.2", "pool[0].beta=0.3", "contracts.legs=mid-period", "run.seed=1"]
    flags = ["--paths", "2e3", "--seed", 9, "--steps-per-year", 8, "--trace", 2, "-o", "a.h5"]
    prices = cli.prices("tranchesim", "price", "small.toml", *flags, *(f"--set={text}" for text in settings))
    result = read_result(cli.folder / "a.h5")
    run = result.run
    assert (run.pool[0].beta, run.contracts.legs, run.run.paths, run.run.seed) == (0.3, "mid-period", 2000, 9)
    assert (prices["method"]["steps_per_year"], len(result.traces)) == (8, 2)
    assert prices == price(load_run(run, overrides={"run.trace": 0})).to_dict()


def test_a_tranche_that_no_path_reached_says_so(cli, small_run):
    safe = {"pool.leverage": 0.01, "pool.jump_intensity": 0, "market.catastrophe.intensity": 0}
    write_result(price(load_run(small_run, overrides=safe), paths=1), cli.folder / "a.h5")
    table = cli.run("tranchesim", "show", "a.h5").stdout
    assert "15-100% [1]" in table
    assert "[1] No path reached it" in table
    assert "No path reached it" in cli.run("tranchesim", "show", "a.h5", "--json").stderr
    assert read_result(cli.folder / "a.h5").tranches[1].spread_bp_se > 0


def test_presets_are_listed_and_printed_as_run_files(cli):
    assert set(cli.run("tranchesim", "presets").stdout.split()) >= set(presets())
    (cli.folder / "copy.toml").write_text(cli.run("tranchesim", "presets", "cgy-series-9").stdout, "utf-8")
    assert load_run(cli.folder / "copy.toml") == load_run("cgy-series-9")


@pytest.mark.parametrize("command", ["simulate", "tranchesim"])
def test_help_has_examples(shell, command):
    assert re.search(rf"Examples:\n +{command}", shell.run(command, "--help").stdout)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("simulate absent.toml", "absent.toml: there is no such file or preset."),
        ("simulate small.toml --set market.rate", "--set market.rate: this is not KEY=VALUE."),
        # Were these checked after the work, they would never end.
        ("simulate small.toml --paths 1e12 -o absent/a.h5", "absent/a.h5: cannot be written: its folder does not"),
        ("simulate small.toml --paths 1e12 -o .", ".: cannot be written: it is a folder."),
        ("simulate small.toml -o small.toml --overwrite", "small.toml: the result would replace the run file."),
        ("simulate small.toml -o -", "-o '-': this is not a file name."),
        ("tranchesim show small.toml", "small.toml: this is not a tranchesim result file."),
        ("tranchesim presets cgy-seris-9", "cgy-seris-9: there is no such preset. Did you mean cgy-series-9?"),
    ],
)
def test_bad_input_is_one_message_and_leaves_no_file(cli, command, words):
    assert cli.refusal(*command.split()).startswith(f"Error: {words}")
    assert os.listdir(cli.folder) == ["small.toml"]


def test_a_file_from_windows_is_priced_in_an_ascii_locale(shell, small_file, small_result):
    small_file.write_text(small_file.read_text().replace("A small", "Zoë's"), encoding="utf-16", newline="\r\n")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert shell.run("simulate", "small.toml", "-o", "a.h5", env=ascii_only).stdout.startswith("Zo?'s pool")
    result = read_result(shell.folder / "a.h5")
    assert (result.run.title, result.to_dict()) == ("Zoë's pool", small_result.to_dict())


def test_a_terminal_gets_a_bar(shell, small_result):
    screen, terminal = pty.openpty()
    shown = b""
    with shell.start("simulate", "small.toml", stderr=terminal, env={"TERM": "xterm", "COLUMNS": "100"}) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert "\x1b" not in process.communicate()[0]
    assert process.returncode == 0
    assert b"100%" in shown
    assert f"{small_result.paths:,} of {small_result.paths:,} paths".encode() in shown
