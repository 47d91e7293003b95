"""`tranchesim sweep`."""

import csv
import json
import math
import signal
import time

import numpy as np
import pytest

import sim
from calib.sweep import grid, price_points
from calib.workshop import Workshop
from sim.montecarlo.workers import Threads

SWEEP = "tranchesim", "sweep", "small.toml", "--vary", "pool.beta=0.6:0.9:4", "--vary", "title==1+1,plain"


def test_a_stopped_sweep_goes_on_to_the_prices_of_its_runs_in_one_file_and_a_table(shell, cli, small_run):
    command, file = (*SWEEP, "--paths", 50_000, "-o", "grid.h5"), shell.folder / "grid.h5"
    with shell.start(*command, "--threads", 1, "--checkpoint-seconds", 1e-3) as process:
        while process.poll() is None and not file.exists():
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 75
    so_far = cli.prices("tranchesim", "show", "grid.h5")
    assert (so_far["finished"], 0 < len(so_far["points"]) < 8) == (False, True)

    done = shell.run(*command, "--json", ranks=3)
    assert f"already holds {len(so_far['points'])} of 8 points" in done.stderr
    points = json.loads(done.stdout)["points"]
    assert [tuple(point["values"].values()) for point in points[:3]] == [(0.6, "=1+1"), (0.6, "plain"), (0.7, "=1+1")]
    # The plain simulator has no strata to share, so where the steps agree a point is its run to the last digit.
    last = sim.price(sim.load_run(small_run, overrides=points[-1]["values"]), paths=50_000).to_dict()
    assert {key: points[-1][key] for key in last} == last
    with (shell.folder / "grid.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    assert [float(row["spread_bp"]) for row in rows] == [
        q["spread_bp"] for p in points for q in p["index"] + p["tranches"]
    ]
    assert rows[0]["title"] == "'=1+1"
    assert "whose vary[0][1] is a list of 4" in cli.refusal(*SWEEP[:4], "pool.beta=1", *command[5:])


def test_neighbouring_points_differ_by_far_less_noise_than_their_errors(small_run):
    run = sim.load_run(small_run, overrides={"run.engine": "auto", "run.sampling": "stratified"})
    points = grid(run, {"market.catastrophe.intensity": [0.0, 0.0199, 0.02, 0.0201, 0.0202]})
    found = sorted(price_points(points, Workshop(Threads(1))), key=lambda point: point.number)
    quotes = [point.result.tranches[1] for point in found]
    # On separate numbers a second difference would have 2.4 times the error of a price.
    assert np.abs(np.diff([quote.spread_bp for quote in quotes[1:]], 2)).max() < 0.2 * quotes[1].spread_bp_se
    alone = sim.price(points[0][1], seed=5).tranches[1]
    assert quotes[0].spread_bp == pytest.approx(
        alone.spread_bp, abs=4 * math.hypot(alone.spread_bp_se, quotes[0].spread_bp_se)
    )


def test_a_point_that_fails_is_reported_and_the_others_are_kept(cli):
    flags = "--vary", "pool.hazard=0.01,10", "--set", "contracts.legs=period-end", "--set", "market.correlation=0"
    done = cli.run("tranchesim", "sweep", "hull-white-2004", *flags, status=1)
    assert done.stdout.count("FAILED") == 1
    assert "{'pool.hazard': 10}" in done.stderr
    assert len(list(cli.folder.glob("hull-white-2004-sweep-*"))) == 2


@pytest.mark.parametrize(("axis", "said"), [("pool.beta=0:1", "LOW:HIGH:COUNT"), ("pool.recovery=0.4,40", "recovery")])
def test_a_bad_axis_is_refused_before_any_work(cli, axis, said):
    assert said in cli.refusal(*SWEEP[:4], axis)
