"""A kernel gives the same digits in the process that compiles it as in those that load it."""

# Lewis's integral calls routines in which other multiply-adds fuse when they are built apart from it.
SCRIPT = """
import numpy as np
import sim
from sim.analytic import lewis

market = sim.load_run("cgy-series-5").market
integrals = [lewis.lewis_integrals(market, years, np.linspace(-0.5, 0.5, 20)) for years in (0.5, 1, 5)]
print("loaded" if lewis._integrate.stats.cache_hits else "compiled", *(x for each in integrals for x in each.price))
"""


def test_the_process_that_compiles_gets_the_digits_of_one_that_loads(shell, monkeypatch):
    monkeypatch.setenv("TRANCHESIM_CACHE", "cache")
    monkeypatch.setenv("TMPDIR", str(shell.folder))  # or the node's own cache might be found
    first, second = (shell.run("python", "-c", SCRIPT).stdout.split() for _ in range(2))
    assert (first[0], second[0], len(first)) == ("compiled", "loaded", 61)
    assert first[1:] == second[1:]
