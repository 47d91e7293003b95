"""The Shi-Chadam pricer against a direct simulation, and how its time grows."""

import numpy as np

import sim
from benchmarks.measure import report, seconds
from benchmarks.shi_simulation import simulate_legs

PATHS = 20_000


def main() -> None:
    run = sim.load_run("shi-itraxx-2004-08-23")
    large = sim.load_run(run, overrides={"pool.names": 5000})
    unequal = [
        {"names": 1, "recovery": 0.4, "volatility": 0.05 + 0.1 * place, "rho": 0.7 - 0.3 * place}
        for place in np.linspace(0, 1, 125)
    ]
    different = sim.load_run(run, overrides={"pool": unequal})
    rivals = [lambda each=each: sim.price(each) for each in (run, large, different)]
    ours, larger, unlike, direct = seconds(*rivals, lambda: simulate_legs(run, PATHS, 1), repeats=3)

    protection = simulate_legs(run, PATHS, 1)[0]
    paths = (protection.std(axis=1) / protection.mean(axis=1) / 0.01).max() ** 2
    detail = f"{paths:,.0f} paths against {1e3 * ours:.0f} ms"
    report("simulation to 1% in every protection leg, over the pricer", direct * paths / PATHS / ours, detail)
    report("time at 40 times the names (5,000)", larger / ours, f"{larger:.2f} s")
    report("time for 125 different names", unlike / ours, f"{unlike:.1f} s")
