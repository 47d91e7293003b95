"""Shares of a run, and their merge."""

import json
import shutil
from dataclasses import asdict, replace

import numpy as np
import pytest

from mpi_jobs import read_result, write_result
from mpi_jobs.jobs.price import earlier_result
from mpi_jobs.jobs.shares import joined
from sim import InputError, load_run, price


def share(run, part, folder, name=None, **overrides):
    keys = {f"run.{key}": value for key, value in overrides.items()}
    path = folder / (name or f"share-{part.partition('/')[0]}.h5")
    write_result(price(load_run(run, overrides={"run.share": part} | keys)), path)
    return str(path)


@pytest.mark.parametrize("sampling", ["random", "stratified"])
def test_merged_shares_are_the_undivided_run_and_can_be_extended(shell, cli, small_run, sampling):
    """Of 20 shares some have no block, and if stratified none has enough for prices."""
    keys = {"run.sampling": sampling, "run.controls": "all", "run.trace": 2}
    run, flags = load_run(small_run, overrides=keys), [f"--set={key}={value}" for key, value in keys.items()]
    files = [share(run, f"{number}/20", cli.folder) for number in range(2, 21)]
    assert "SHARE 1/20" in cli.run("simulate", "small.toml", *flags, "--share", "1/20", "-o", "first.h5").stdout
    whole = price(run)
    assert shell.prices("tranchesim", "merge", *reversed(files), "first.h5", "-o", "all.h5") == whole.to_dict()
    # No share saw the run's first paths in order, so a merge has no history of them.
    merged = replace(read_result(cli.folder / "all.h5"), convergence=whole.convergence)
    np.testing.assert_equal(asdict(merged), asdict(whole))
    more = cli.run("simulate", "small.toml", *flags, "--paths", 70_000, "-o", "all.h5", "--json")
    assert "already holds" in more.stderr
    assert json.loads(more.stdout) == price(run, paths=70_000).to_dict()


def test_a_merge_names_every_missing_repeated_unfinished_and_foreign_share(tmp_path, small_run, small_result):
    files = [share(small_run, f"{number}/8", tmp_path) for number in (1, 2, 4, 8)]
    files += [str(shutil.copy(files[1], tmp_path / "copy.h5")), share(small_run, "3/8", tmp_path, "other.h5", seed=9)]
    files += [share(small_run, "5/9", tmp_path, "ninth.h5"), str(tmp_path / "whole.h5"), str(tmp_path / "absent.h5")]
    write_result(small_result, tmp_path / "whole.h5")
    write_result(replace(read_result(files[2]), finished=False), files[2])
    with pytest.raises(InputError) as refusal:
        joined(files)
    for said in (
        "of 8 shares, 3,5-7 are missing",
        f"share 2 is repeated, in {files[1]} and {files[4]}",
        "share 4 is unfinished",
        "other.h5: it holds another run, whose run.seed is 9 and not 7",
        "ninth.h5: it holds another run, whose run.count of shares is 9",
        "whole.h5: it is a whole run",
        "absent.h5: cannot be read",
    ):
        assert said in str(refusal.value)


def test_a_share_is_not_continued_as_another_share_or_with_other_paths(tmp_path, small_run):
    share(small_run, "1/2", tmp_path)
    for keys, said in (({"run.share": "2/2"}, "run.share"), ({"run.share": "1/2", "run.paths": 10**6}, "run.paths")):
        with pytest.raises(InputError, match=said):
            earlier_result(tmp_path / "share-1.h5", load_run(small_run, overrides=keys), overwrite=False)


@pytest.mark.parametrize("keys", [{"share": "0/4"}, {"share": "5/4"}, {"share": "1/4", "precision": 0.01}])
def test_bad_shares_are_refused(small_run, keys):
    with pytest.raises(InputError, match=r"run\.share"):
        load_run(small_run, overrides={f"run.{key}": value for key, value in keys.items()})
