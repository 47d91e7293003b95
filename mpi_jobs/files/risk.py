"""The HDF5 file of `tranchesim risk`. docs/result-file.md specifies it."""

import io
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import h5py

from calib.days import without_job_settings
from calib.hedges.outcome import ContractRisk, IndexHedge, PositionRisk, Risk, Sensitivity
from calib.observations import Position
from mpi_jobs.files.atomic import write_atomically
from mpi_jobs.files.hdf5 import RISK, new_file, opened, read_dataset
from mpi_jobs.files.result import store_result, stored_result
from mpi_jobs.jobs.continuation import Identity, code_digest, earlier_work
from sim.models.run import Run


def risk_identity(run: Run, positions: Sequence[Position], sensitivities: Sequence[str]) -> Identity:
    asked = {"positions": [asdict(position) for position in positions], "sensitivities": sensitivities}
    inputs = json.dumps(without_job_settings(run).to_dict() | asked, default=str)  # dates are stored as text
    return Identity(json.loads(inputs), code_digest("calib.hedges.risk", run))


def check_replaceable(path: Path, identity: Identity, overwrite: bool) -> None:
    """Refuses a file that holds anything but the hedges of the same inputs."""

    def read(path: Path) -> tuple[Identity, None]:
        with opened(path, RISK) as file:
            # Nothing is continued, so the code that wrote it does not matter.
            return Identity(json.loads(read_dataset(file["inputs"])), identity.kernels), None

    earlier_work(path, identity, read, overwrite)


def write_risk(risk: Risk, identity: Identity, path: Path) -> None:
    hedges = {name: value for name, value in vars(risk).items() if name != "result"}
    with new_file(image := io.BytesIO(), RISK) as file:
        file.attrs.update(kernels=identity.kernels, finished=True)
        file["inputs"] = json.dumps(identity.inputs)
        file["hedges"] = json.dumps(hedges, default=asdict, allow_nan=False)
        store_result(file.create_group("prices"), replace(risk.result, _checkpoint=None))
    write_atomically(path, image.getbuffer())


def stored_risk(file: h5py.File, path: str | os.PathLike[str]) -> Risk:
    stored = json.loads(read_dataset(file["hedges"]))
    for key in ("index", "tranches"):
        stored[key] = tuple(map(_contract, stored[key]))
    stored["positions"] = tuple(map(_holding, stored["positions"]))
    stored["total"] = stored["total"] and _holding(stored["total"])
    return Risk(result=stored_result(file["prices"], path), **stored)


def _contract(row: dict[str, Any]) -> ContractRisk:
    row["sensitivities"] = tuple(Sensitivity(**each) for each in row["sensitivities"])
    if row["compound_correlations"] is not None:
        row["compound_correlations"] = tuple(row["compound_correlations"])
    return ContractRisk(**row)


def _holding(row: dict[str, Any]) -> PositionRisk:
    row["sensitivities"] = tuple(Sensitivity(**each) for each in row["sensitivities"])
    row["index_hedges"] = tuple(IndexHedge(**each) for each in row["index_hedges"])
    row["position"] = row["position"] and Position(**row["position"])
    return PositionRisk(**row)
