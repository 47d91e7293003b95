"""Builders of Shi-Chadam runs, and their laws as scipy has them."""

import math

from scipy import stats

import sim

RATE = 0.04


def law(kind, mean, std, **more):
    return {"law": kind, "mean": mean, "std": std} | more


def scipy_law(table):
    mean, std = table["mean"], table["std"]
    if table["law"] == "normal":
        return stats.norm(mean, std)
    if table["law"] == "t":
        freedom = table.get("degrees_of_freedom", 4)
        return stats.t(freedom, mean, std / stats.t(freedom).std())
    if table["law"] == "gamma":
        return stats.gamma((mean / std) ** 2, scale=std**2 / mean)
    return stats.lognorm(math.sqrt(math.log(1 + (std / mean) ** 2)), scale=mean**2 / math.hypot(mean, std))


def shi_run(*pool, common=None, maturities=(5,), tranches=(), legs="mid-period"):
    """The index, and tranches given as (attach, detach). By default a group is one name that recovers 40%."""
    return sim.load_run(
        {
            "model": "shi-chadam",
            "market": {"rate": RATE} | ({} if common is None else {"common": common}),
            "pool": [{"names": 1, "recovery": 0.4} | group for group in pool],
            "contracts": {
                "index_maturities": maturities,
                "tranche_maturities": maturities if tranches else (),
                "tranches": [{"attach": attach, "detach": detach} for attach, detach in tranches],
                "legs": legs,
            },
        }
    )
