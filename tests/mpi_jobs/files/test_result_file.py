import os
import tomllib
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
import pytest

from mpi_jobs import read_result, write_result
from mpi_jobs.files.atomic import check_writable
from sim import InputError, __version__, load_run, price

FORMATS = Path(__file__).parents[2] / "data" / "formats"


@pytest.fixture
def stored(tmp_path, small_result) -> Path:
    write_result(small_result, tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_plain_h5py_reads_the_file(stored, small_result):
    with h5py.File(stored) as file:
        assert (file.attrs["format_version"], file.attrs["code_version"]) == (1, __version__)
        assert (file.attrs["seed"], file.attrs["paths"]) == (7, small_result.paths)
        assert load_run(tomllib.loads(file["run"].asstr()[()])) == small_result.run
        assert file["tranches/spread_bp"].attrs["unit"] == "basis points a year"
        assert list(file["tranches/spread_bp"]) == [quote.spread_bp for quote in small_result.tranches]
        assert list(file["index/spread_bp_se"]) == [quote.spread_bp_se for quote in small_result.index]
        assert file["expected_losses/index"][-1] == pytest.approx(small_result.index_quote(1).expected_loss)
        assert file["loss_distribution/probability"][0].sum() == pytest.approx(1)
        legs = ["spread_bp", "upfront_pct", "protection", "annuity", "expected_loss"]
        estimates = [f"{group}/{name}" for group in ("index", "tranches") for name in legs]
        estimates += ["expected_losses/index", "expected_losses/tranches", "loss_distribution/probability"]
        for name in estimates:
            estimate, error = file[name], file[f"{name}_se"]
            assert (error.shape, error.attrs["unit"]) == (estimate.shape, estimate.attrs["unit"])


def test_a_result_with_traces_comes_back_whole(tmp_path, small_run, small_result):
    # More than ten, as HDF5 lists "10" before "2".
    result = price(load_run(small_run, overrides={"run.trace": 12}))
    assert (len(result.traces), result.to_dict()) == (12, small_result.to_dict())
    write_result(result, tmp_path / "a.h5")
    np.testing.assert_equal(asdict(read_result(tmp_path / "a.h5")), asdict(result))


def test_format_version_1_opens_whole():
    """The file was written by release 0.1.0. Never write it again: a new format gets a file of its own."""
    result = read_result(FORMATS / "result-v1.h5")
    assert result.run == load_run(FORMATS / "result-v1.toml", overrides={"run.checkpoint_seconds": 60})
    assert (result.paths, result.finished) == (2048, True)
    plain = {"engine": "direct", "sampling": "random", "controls": "none"}
    assert result.method == plain | {"steps_per_year": 12, "seed": 7}

    index, equity = result.index_quote(1), result.tranche_quote(1, 0, 0.15)
    assert (len(result.index), len(result.tranches)) == (2, 2)
    assert (index.spread_bp, index.spread_bp_se, index.upfront_pct) == (1701.8821879226928, 54.89772645555127, None)
    assert (equity.upfront_pct, equity.upfront_pct_se) == (52.18673522410644, 1.0191973576402227)
    assert (equity.running_bp, equity.protection, equity.annuity) == (500, 0.5579021766646042, 0.7206964884707954)

    losses, distribution = result.expected_losses, result.loss_distribution
    assert losses.time.tolist() == [0.25, 0.5, 0.75, 1]
    assert losses.index == pytest.approx([0.01505859375, 0.06044921875, 0.10865234375, 0.15240234375])
    assert losses.tranches_se[0, -1] == pytest.approx(0.010115320924579025)
    assert distribution.loss == pytest.approx(0.12 * np.arange(8))
    assert (2048 * distribution.probability).tolist() == [[758, 613, 354, 167, 74, 33, 7, 42]]

    (trace,) = result.traces
    assert (trace.market[-1], trace.variance[-1, 0]) == pytest.approx((1.22256138, 0.02114237))
    assert trace.distance[-1] == pytest.approx([1.07919, 0.67850906, np.nan, 0.53366864, 0.63764], nan_ok=True)
    assert (trace.default_firm.tolist(), trace.default_cause.tolist()) == ([2], ["diffusion"])
    assert (trace.default_time.tolist(), trace.jump_time.size) == (pytest.approx([0.49111979]), 0)
    assert (result._checkpoint.blocks, result._checkpoint.sums.shape) == (2, (116, 5))


def test_a_later_format_asks_for_an_upgrade(stored):
    with h5py.File(stored, "r+") as file:
        file.attrs.update(format_version=99, code_version="9.0")
    with pytest.raises(InputError, match=r"format version 99.*Upgrade to tranchesim 9\.0"):
        read_result(stored)


def test_another_programs_file_is_refused(tmp_path):
    h5py.File(tmp_path / "a.h5", "w").close()
    with pytest.raises(InputError, match="not a tranchesim result file"):
        read_result(tmp_path / "a.h5")


def test_a_cut_file_or_a_changed_price_is_found(stored, small_result):
    data, spread = stored.read_bytes(), np.float64(small_result.index[0].spread_bp).tobytes()
    for damaged in (data[: len(data) // 2], data.replace(spread, bytes(8))):
        stored.write_bytes(damaged)
        with pytest.raises(InputError, match="the file is damaged"):
            read_result(stored)


def test_a_reader_keeps_the_old_file_while_it_is_replaced(stored, small_run, small_result):
    with h5py.File(stored) as reader:
        write_result(price(small_run, paths=1, seed=8), stored)
        assert reader["index/spread_bp"][0] == small_result.index[0].spread_bp
    assert read_result(stored).method["seed"] == 8
    assert os.listdir(stored.parent) == [stored.name]


def test_a_link_is_written_through_and_a_pipe_is_refused(tmp_path, small_result):
    (tmp_path / "link.h5").symlink_to("target.h5")
    write_result(small_result, tmp_path / "link.h5")
    assert read_result(tmp_path / "target.h5").paths == small_result.paths
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        check_writable(tmp_path / "pipe")
