"""The release number, and digests that tell one state of the source from another."""

import hashlib
import re
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

_ROOT = Path(__file__).parents[1]


@cache
def source_digest(*modules: str) -> str:
    """A digest of some modules, and of every module of their packages or of `sim` that they import, directly or not."""
    sources: dict[Path, bytes] = {}
    waiting, packages = list(modules), "|".join({"sim", *(module.partition(".")[0] for module in modules)})
    while waiting:
        path = _ROOT.joinpath(*waiting.pop().split("."))
        for file in path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
            if file not in sources:
                sources[file] = file.read_bytes().replace(b"\r\n", b"\n")
                waiting += re.findall(rf"\n *(?:from|import) ((?:{packages})\.[\w.]+)", sources[file].decode())
    return hashlib.sha256(b"\0".join(sources[file] for file in sorted(sources))).hexdigest()[:16]


def kernels_digest() -> str:
    """Changes with any code that could move the sums of a block."""
    return source_digest("sim.structural.sampler")
