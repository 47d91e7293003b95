import json

import pytest

import sim

MARKET = """\
[market]
rate = 0.0
variance = [{ initial = 0.04, kappa = 0.0, mean = 0.04, vol = 0.0, rho = 0.0 }]
"""


def test_lists_and_repeated_flags_give_the_rows_of_the_api_once_under_mpirun(shell, small_run):
    flags = ["--maturity=2", 0.5, "--moneyness", 1.1, 0.8, "--set", "market.rate=0.01", "--moneyness", 1]
    printed = shell.prices("tranchesim", "options", *flags, "small.toml", ranks=2)["options"]
    assert [(row["maturity"], row["moneyness"]) for row in printed] == [(t, k) for t in (2, 0.5) for k in (1.1, 0.8, 1)]
    assert set(printed[0]) == {"maturity", "moneyness", "call", "put", "vol", "density"}
    run = sim.load_run(small_run, overrides={"market.rate": 0.01})
    wanted = sim.price_options(run, maturities=[2, 0.5], moneyness=[1.1, 0.8, 1])
    assert tuple(sim.Option(**row) for row in printed) == wanted
    assert not list(shell.folder.glob("*.h5"))


def test_a_market_alone_is_enough_and_a_missing_volatility_is_explained(cli):
    (cli.folder / "market.toml").write_text(MARKET)
    command = ["tranchesim", "options", "market.toml", "--maturity", 0.01, "--moneyness", 1, 3]
    table = cli.run(*command).stdout
    near, far = (line.split() for line in table.splitlines() if line.split()[:1] == ["0.01"])
    assert (near[4], far[4], far[-1]) == ("20.000", "-", "[1]")
    assert "[1] The price beyond the intrinsic value is too small" in table
    done = cli.run(*command, "--json")
    row = json.loads(done.stdout)["options"][1]
    assert row["vol"] is None
    assert f"on 1 of the options: {row['note']}" in done.stderr


def test_a_negative_value_in_a_list_is_refused_as_a_number(cli):
    assert "maturity: -2 is not" in cli.refusal(
        "tranchesim", "options", "small.toml", "--maturity", 1, -2, "--moneyness", 1
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--maturity", "1y", "--moneyness", 1], "'1y' is not a number"),
        (["--maturity", 1], "Missing option '--moneyness'"),
        (["--maturity", "--moneyness", 1], "'--moneyness' is not a number"),
        (["--maturity", 1, "--moneyness", 1, "--paths", 10], "No such option"),
    ],
)
def test_bad_flags_are_refused(cli, flags, message):
    assert message in cli.run("tranchesim", "options", "small.toml", *flags, status=2).stderr
