"""A name that has defaulted counts once: a fit takes it out of the pool, and a price refuses it."""

from dataclasses import replace

import pytest

import calib
import sim
from calib.problem.off_the_run import survivors
from calib.problem.recipe import Recipe
from mpi_jobs.files.result import read_result, write_result
from tests.calib.quote_files import write_quotes

GONE = {"label": "Fannie Mae", "weight": 0.25, "recovery": 0.9}
ROWS = ["Alder,100", "Birch,60", "Cedar,80"]


def fit(tmp_path, rows, run, **flags):
    (tmp_path / "names.csv").write_text("\n".join(["name,5Y bp", *rows]))
    return calib.calibrate(run, names=tmp_path / "names.csv", **flags).dates


def labelled(source, label, names=1, defaults=(GONE,)):
    (group,) = sim.load_run(source).to_dict()["pool"]
    pool = [group | {"label": label, "names": names}, group | {"label": "Others", "names": 3}]
    return sim.load_run(source, overrides={"pool": pool, "contracts.defaults": list(defaults)})


@pytest.mark.parametrize("label", ["Fannie Mae", "FANNIE  MAE", "fannie-mae", "Fannie_Maé."])
def test_a_fit_is_that_of_the_survivors(tmp_path, label):
    run = sim.load_run("hull-white-2004", overrides={"contracts.defaults": [GONE]})
    (found,), (clean,) = (fit(tmp_path, rows, run) for rows in ([f"{label},900", *ROWS], ROWS))
    assert (found.run.identity(), found.names) == (clean.run.identity(), clean.names)
    assert "Taken out of the pool, since they are listed as past defaults: " in found.notes[0]
    assert not clean.notes


def test_a_series_loses_a_name_on_the_date_of_its_default(tmp_path):
    days = ["2008-06-20", "2009-01-08"]
    old = {"series": 9, "since": "2008-03-21", "dates": days, "ends": {"5": "2012-12-20"}}
    run = sim.load_run(
        "hull-white-2004", overrides={"calibrate.off_the_run": [old | {"defaults": [GONE | {"date": "2008-09-07"}]}]}
    )
    quotes = write_quotes(tmp_path / "q.csv", [f"{day},5,0,100,0,90,running," for day in days])
    before, after = fit(tmp_path, ["fannie mae,120", *ROWS], run, quotes=quotes)
    assert [(each.run.names, len(each.names), len(each.run.contracts.defaults)) for each in (before, after)] == [
        (4, 4, 0),
        (3, 3, 1),
    ]
    assert after.quotes[0].model == pytest.approx(90, abs=0.05)


def test_what_a_fit_cannot_take_out_is_refused(tmp_path):
    run = labelled("hull-white-2004", "Fannie Mae")
    with pytest.raises(sim.InputError, match="every name of the pool is listed as a past default"):
        fit(tmp_path, ["Fannie Mae,900"], run)
    with pytest.raises(sim.InputError, match=r"pool\[1\].hazard: the groups' numbers change"):
        survivors(run, (), Recipe(free="pool[1].hazard"))


@pytest.mark.parametrize("source", ["hull-white-2004", "cgy-series-5"])
@pytest.mark.parametrize("job", [sim.price, calib.risk])
def test_a_price_is_refused(source, job):
    with pytest.raises(sim.InputError, match=r"pool\[0\]: 'FANNIE MAE' is also in contracts.defaults"):
        job(labelled(source, "FANNIE MAE"))
    with pytest.raises(sim.InputError, match=r"defaults\[1\]: 'fannie mae' is listed before"):
        job(labelled(source, "Alder", defaults=[GONE, GONE | {"label": "fannie mae"}]))


def test_a_simulated_sweep_and_a_bias_are_refused():
    run = labelled("cgy-series-5", "Fannie Mae")
    with pytest.raises(sim.InputError, match="would count twice"):
        calib.measure_bias(run, paths=1)
    points = calib.sweep(run, {"pool.beta": [0.5, 0.6]}, paths=1).points
    assert ["would count twice" in point.error for point in points] == [True, True]


def test_neither_a_sector_nor_a_blank_label_is_a_name():
    sector = labelled("hull-white-2004", "Fannie Mae", names=2)
    blank = labelled("hull-white-2004", "", defaults=[GONE | {"label": ""}] * 2)
    assert [sim.price(run).index[0].factor for run in (sector, blank)] == pytest.approx([0.75, 0.5])


def test_a_stored_result_of_such_a_run_still_opens(tmp_path):
    result = sim.price(labelled("hull-white-2004", "Alder"))
    write_result(replace(result, run=labelled("hull-white-2004", "Fannie Mae")), tmp_path / "old.h5")
    assert read_result(tmp_path / "old.h5").to_dict() == result.to_dict()
