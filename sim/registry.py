"""The models that a run file can name. Each is imported only when it is used."""

from pkgutil import resolve_name
from typing import NamedTuple

from sim.models.run import Run


class Model(NamedTuple):
    """Where to find a model's subclass of Run, and its function from a run and a session to a result."""

    run: str
    pricer: str


DEFAULT_MODEL = "structural"
MODELS = {
    "structural": Model("sim.models.structural:StructuralRun", "sim.structural.simulation:simulate"),
}


def run_class(model: str) -> type[Run]:
    found: type[Run] = resolve_name(MODELS[model].run)
    return found
