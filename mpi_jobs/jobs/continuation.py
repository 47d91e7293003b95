"""Which file a job goes to, and whether it may go on from what is there."""

import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sim.complaints import key_path
from sim.errors import InputError
from sim.models.run import Run
from sim.registry import MODELS
from sim.version import source_digest

T = TypeVar("T")


class Identity(NamedTuple):
    """What two jobs must share for one to continue the other."""

    inputs: dict[str, Any]
    kernels: str

    def file_name(self, source: str, kind: str = "") -> Path:
        digest = hashlib.sha256(json.dumps(self).encode()).hexdigest()
        return Path(f"{Path(source).stem[:100]}{kind}-{digest[:8]}.h5")

    def conflict(self, other: "Identity") -> str:
        """How the other differs, if it does."""
        for key, there, here in _differences(other.inputs, self.inputs, []):
            return f"it holds another run, whose {key} is {there} and not {here}"
        if other.kernels != self.kernels:
            return "it was made by other kernels, whose paths cannot be mixed with these"
        return ""


def code_digest(module: str, run: Run) -> str:
    """Of the code behind a job that is not a single price."""
    return source_digest(module, MODELS[run.model].pricer.partition(":")[0])


def save_interval(run: Run) -> float:
    """In seconds. A model that samples nothing has no key for it."""
    return float(getattr(run.run, "checkpoint_seconds", 60.0))


def earlier_work(
    path: Path, identity: Identity, read: Callable[[Path], tuple[Identity, T]], overwrite: bool, flag: str = "-o"
) -> T | None:
    """What the file holds of this job. Refuses a file that holds anything else."""
    if overwrite or not path.exists() or not path.stat().st_size:
        return None
    mend = f"Give another file with {flag}, or replace this one with --overwrite."
    try:
        found, work = read(path)
    except InputError as error:
        raise InputError(f"{str(error).rsplit('. ', 1)[0]}. {mend}") from None
    if conflict := identity.conflict(found):
        raise InputError(f"{path}: {conflict}. {mend}")
    return work


def _differences(there: Any, here: Any, place: list[str | int]) -> Iterator[tuple[str, str, str]]:
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from _differences(there.get(key), here.get(key), [*place, key])
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for index, pair in enumerate(zip(there, here, strict=True)):
            yield from _differences(*pair, [*place, index])
    elif there != here:
        yield key_path(place), _brief(there), _brief(here)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "unset" if value is None else "a table" if isinstance(value, dict) else repr(value)
