"""The lattice against the intensity model on the same contracts."""

import numpy as np

import sim
from benchmarks.measure import report, seconds
from sim.analytic.lattice.shared import lattices


def _afresh(run: sim.Run) -> None:
    lattices.cache_clear()
    sim.price(run)


def main() -> None:
    run = sim.load_run("albanese-vidler-ig")
    affine = sim.load_run("eckner-2005-12-05", overrides={"contracts": run.to_dict()["contracts"]})
    names = [{"names": 1, "recovery": 0.4, "hazard": hazard} for hazard in np.geomspace(0.003, 0.05, 125)]
    different = sim.load_run(run, overrides={"pool": names})
    whole, again, unlike, intensity = seconds(
        lambda: _afresh(run), lambda: sim.price(run), lambda: _afresh(different), lambda: sim.price(affine), repeats=9
    )
    report("the investment-grade preset, over the intensity model", whole / intensity, f"{1e3 * whole:.0f} ms")
    report("the same with the shared work kept, as in a fit", again / intensity, f"{1e3 * again:.0f} ms")
    report("125 different names, over equal ones", unlike / whole, f"{1e3 * unlike:.0f} ms")
