"""The cache, on a copy of `sim` with a kernel small enough to compile in a moment."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

import sim

CALLEE = "from sim.jit import inline\n\n@inline\ndef offset():\n    return {}\n"
KERNEL = """
from sim.callee import offset
from sim.jit import kernel

@kernel
def add(x):
    return x + offset()
"""
SCRIPT = "from sim.probe import add; print(add(40), 'loaded' if add.stats.cache_hits else 'compiled')"


@pytest.fixture
def copy(shell):
    package = shutil.copytree(Path(sim.__file__).parent, shell.folder / "sim", ignore=shutil.ignore_patterns("__*"))
    (package / "__init__.py").touch()
    (package / "probe.py").write_text(KERNEL)
    (package / "callee.py").write_text(CALLEE.format(2))
    return package


def probe(shell, cache="cache") -> str:
    return shell.run("python", "-B", "-c", SCRIPT, env={"TRANCHESIM_CACHE": cache}).stdout.strip()


def test_one_process_compiles_and_the_other_loads(shell, copy):
    with ExitStack() as stack:
        starts = [shell.start("python", "-c", SCRIPT, env={"TRANCHESIM_CACHE": "cache"}) for _ in range(2)]
        processes = [stack.enter_context(start) for start in starts]
        assert sorted(process.communicate()[0] for process in processes) == ["42 compiled\n", "42 loaded\n"]


def test_a_change_to_a_callee_in_another_file_is_seen(shell, copy):
    assert probe(shell) == "42 compiled"
    (copy / "callee.py").write_text(CALLEE.format(3))
    assert probe(shell) == "43 compiled"


def test_a_damaged_entry_is_compiled_again_and_replaced(shell, copy):
    probe(shell)
    (entry,) = (shell.folder / "cache").glob("*.bin")
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [probe(shell), probe(shell)] == ["42 compiled", "42 loaded"]


def test_an_unwritable_cache_only_costs_a_compilation(shell, copy):
    # A folder under a file, which not even root can make.
    assert probe(shell, "small.toml/cache") == "42 compiled"
