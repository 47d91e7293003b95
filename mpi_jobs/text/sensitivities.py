"""The titles of sensitivities, and the notional on which they are shown."""

from calib.hedges.outcome import Sensitivity
from mpi_jobs.text.labels import printable

_TITLES = {
    "dv01": "DV01, per bp at",
    "group_delta": "Delta to",
    "jump_to_default": "Default in",
    "recovery": "Recovery, per point",
    "rate": "Rate, per bp",
    "variance": "Variance, per 1% of it",
    "catastrophe": "Catastrophe, per bp a year",
}
NOTIONAL = 1e6


def sensitivity_title(each: Sensitivity) -> str:
    if each.group is not None:
        return f"{_TITLES[each.name]} pool[{each.group}] {short_label(each.label or '')}".rstrip()
    return _TITLES[each.name] + ("" if each.tenor is None else f" {each.tenor:.4g} year" + "s" * (each.tenor != 1))


def short_label(text: str) -> str:
    return printable(text[:40])
