"""The default method, --precision and tranchesim bias, through the commands."""

import h5py
import pytest

from mpi_jobs import read_result

BEST = ("small.toml", "--engine", "auto", "--sampling", "stratified", "--controls", "all")


def excess(prices, precision):
    return max(row["spread_bp_se"] / row["spread_bp"] for row in prices["index"] + prices["tranches"]) / precision


@pytest.mark.slow
def test_a_precision_stops_at_one_block_on_any_ranks_and_when_continued(shell, cli):
    # Left to itself the finer precision would shorten the step, which a continued run cannot.
    flags = (*BEST, "--steps-per-year", 12, "--paths", 2e6, "--precision")
    alone = cli.prices("simulate", *flags, 1e-4, "--threads", 1, "-o", "alone.h5")
    assert alone["precision_reached"]
    assert alone["method"]["engine"] == "conditional"
    assert 65_536 < alone["paths"] < 2e6
    assert excess(alone, 1e-4) <= 1

    coarse = shell.prices("simulate", *flags, 0.01, "-o", "ranks.h5", ranks=2)
    assert coarse["paths"] == 65_536
    assert shell.prices("simulate", *flags, 1e-4, "--trace", 2, "-o", "ranks.h5", ranks=3) == alone
    assert read_result(shell.folder / "ranks.h5").to_dict() == alone
    with h5py.File(shell.folder / "ranks.h5") as file:
        assert file["tranches/variance_ratio"][:].tolist() == [row["variance_ratio"] for row in alone["tranches"]]
        assert file["loss_distribution/probability_se"][:].max() > 0


def test_the_cap_and_a_precision_finer_than_the_bias_are_both_told(cli):
    done = cli.run("simulate", *BEST, "--precision", 1e-6, "--paths", 70_000, "-o", "out.h5", status=1)
    assert "finer than the bias of the time step" in done.stderr
    assert "the cap of 73,728 paths came before a precision of 0.0001%" in done.stderr
    assert "IMPRECISE" in done.stdout
    assert "Control gain" in done.stdout
    assert cli.prices("tranchesim", "show", "out.h5")["precision_reached"] is False


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (("simulate", "small.toml", "--controls", "markt"), "'markt' is not a control"),
        (("simulate", "small.toml", "--precision", 1), "for 1%, write 0.01"),
        (("simulate", "hull-white-2004", "--precision", 0.01), "--precision means nothing to the copula model"),
        (("tranchesim", "bias", "hull-white-2004"), "no time step to measure"),
    ],
)
def test_refusals(cli, words, expected):
    assert expected in cli.refusal(*words)


def test_bias_is_the_same_on_any_ranks_and_prints_a_table(shell, cli):
    alone = cli.prices("tranchesim", "bias", "small.toml")
    assert alone == shell.prices("tranchesim", "bias", "small.toml", ranks=2)
    assert [row["maturity"] for row in alone["index"]] == [0.5, 1]
    assert alone["tranches"][0]["upfront_bias_pct_se"] > 0
    assert "of spread" in cli.run("tranchesim", "bias", "small.toml").stdout


def test_without_the_compiler_the_defaults_are_plain(shell):
    small = ("pool.names=2", "contracts.index_maturities=[0.25]", "contracts.tranches=[]")
    flags = [word for assignment in small for word in ("--set", assignment)]
    prices = shell.prices("simulate", "--paths", 1, *flags, env={"NUMBA_DISABLE_JIT": "1"})
    assert (prices["paths"], prices["method"]["engine"], prices["method"]["sampling"]) == (1024, "direct", "random")
