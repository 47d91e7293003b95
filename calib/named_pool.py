"""A run's pool from a table of names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calib.observations import CreditQuote, Dated, Name
from sim.errors import InputError
from sim.models.run import Run
from sim.runfile import load_run


def with_names(run: Run, names: Sequence[Name], source: str, quotes: Dated[CreditQuote] | None) -> Run:
    """A group for each row. Keys that the table lacks are those on which the run's own groups agree."""
    keys = run.to_dict()
    first, *others = keys["pool"]
    common = {key: value for key, value in first.items() if all(group.get(key) == value for group in others)}
    pool: list[dict[str, Any]] = [
        common | {"names": 1, "notional": 1.0, "label": name.label, **name.keys} for name in names
    ]
    if any(name.spreads_bp for name in names):
        index = quotes and all(any(quote.is_index for quote in rows) for rows in quotes.rows.values())
        if run.model != "structural" or not index:
            raise InputError(
                f"{source}: its spreads share out the structural model's jump intensity, whose level is fitted to the "
                "index. Give --quotes with the index, or leave the spreads out."
            )
        for name, group in zip(names, pool, strict=True):
            if not name.spreads_bp:
                raise InputError(f"{source}: {name.label} has no spread, and other names have. Give it one.")
            loss = max(1 - group.get("recovery", 0.0), 0.01)
            group["jump_intensity"] = float(np.mean(list(name.spreads_bp.values()))) / 1e4 / loss
    try:
        return load_run(keys | {"pool": pool})
    except InputError as error:
        message = str(error).removeprefix("run: ")
        for n, name in enumerate(names):
            message = message.replace(f"pool[{n}].", f"{name.label}: ")
        raise InputError(f"{source}: {message}") from None
