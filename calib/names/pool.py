"""A run's pool from a table of names."""

from collections.abc import Sequence
from typing import Any

from calib.observations import Name
from sim.errors import InputError
from sim.models.run import Run
from sim.runfile import load_run

# The key of a group that its CDS curve sets.
FITTED_KEY = {"structural": "jump_intensity", "intensity": "shift", "copula": "hazard"}


def with_names(run: Run, names: Sequence[Name], source: str) -> Run:
    """A group for each row. Keys that the table lacks are those on which the run's own groups agree."""
    keys = run.to_dict()
    first, *others = keys["pool"]
    common = {key: value for key, value in first.items() if all(group.get(key) == value for group in others)}
    pool: list[dict[str, Any]] = [
        common | {"names": 1, "notional": 1.0, "label": name.label, **name.keys} for name in names
    ]
    differing = {key for group in keys["pool"] for key in group} - {*common, "label", "names", "notional"}
    for name, group in zip(names, pool, strict=True):
        for key in sorted(differing - {*name.keys, FITTED_KEY.get(run.model) if name.spreads_bp else None}):
            if key != "jump_intensity":  # which the index sets
                raise InputError(
                    f"{source}: {name.label} has no {key}, and the run's groups differ in it. Add that column, "
                    "or start from a run with one group."
                )
        if not name.spreads_bp:
            continue
        if run.model not in FITTED_KEY:
            raise InputError(
                f"{source}: the {run.model} model has no intensity to fit to these spreads. "
                f"Use one of {', '.join(FITTED_KEY)}."
            )
        if FITTED_KEY[run.model] in name.keys:
            raise InputError(f"{source}: {name.label} has both spreads and a {FITTED_KEY[run.model]}. Give one.")
        if group.get("recovery") == 1:
            raise InputError(
                f"{source}: {name.label} recovers everything, so it can have no spread. Check its recovery."
            )
        group[FITTED_KEY[run.model]] = 0.0
    try:
        return load_run(keys | {"pool": pool})
    except InputError as error:
        message = str(error).removeprefix("run: ")
        for n, name in enumerate(names):
            message = message.replace(f"pool[{n}].", f"{name.label}: ")
        raise InputError(f"{source}: {message}") from None
