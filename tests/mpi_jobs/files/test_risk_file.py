"""The file of `tranchesim risk -o`. Never write risk-v1.h5 again: a new format gets its own."""

from pathlib import Path

import pytest

import calib
import sim
from mpi_jobs.files.hdf5 import RISK, opened
from mpi_jobs.files.risk import stored_risk
from mpi_jobs.jobs.risk import check_replaceable, identity_of

STORED = Path(__file__).parents[2] / "data" / "formats" / "risk-v1.h5"
SOLD = calib.Position(side="sell", notional=1e7, maturity=5.0, attach=0.03, detach=0.06, coupon_bp=100.0)


def test_show_prints_what_risk_printed(shell, cli):
    flags = "--position", "sell,10m,0-15,1", "--sensitivities", "dv01,jump_to_default", "-o", "risk.h5"
    printed = cli.prices("tranchesim", "risk", "small.toml", *flags)
    assert shell.prices("tranchesim", "show", "risk.h5") == printed


def test_format_version_1_opens_whole():
    with opened(STORED, RISK) as file:
        found = stored_risk(file, STORED)
    assert (found.positions[0].position, found.total.position, found.total.carry) == (SOLD, None, 100_000)
    assert [each.name for each in found.total.sensitivities] == ["dv01", "recovery"]
    # The run is a copula of this correlation, and the search for it stops well within 1e-4.
    assert found.tranches[0].base_correlation == pytest.approx(found.result.run.market.correlation, abs=1e-4)


def test_only_the_hedges_of_the_same_inputs_are_replaced():
    with opened(STORED, RISK) as file:
        run = stored_risk(file, STORED).result.run
    check_replaceable(STORED, identity_of(run, [SOLD], ["dv01", "recovery"]), overwrite=False)
    for path, cause in ((STORED, "positions"), (STORED.with_name("result-v1.h5"), "not a tranchesim risk file")):
        with pytest.raises(sim.InputError, match=f"{cause}.*--overwrite"):
            check_replaceable(path, identity_of(run, [], ["dv01", "recovery"]), overwrite=False)
