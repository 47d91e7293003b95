"""Does what the README says, and runs the manual's examples, with the tranchesim that is on PATH.

`.ci/check-install` runs `python -m tests.manual.follow FOLDER`, and everything is written in that folder.
"""

import contextlib
import datetime
import math
import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path

from tests.cluster import running_slurm
from tests.manual.pages import MANUAL, README, ROOT, blocks, prose

# What a line for a cluster is cut down to.
_SMALLER = {r"mpirun -n \d+": "mpirun -n 2", r"--ntasks=\d+": "--ntasks=2", r"--paths 1e\d+": "--paths 65536"}
# Another processor may round differently, so the digits need not be the README's. See docs/reference/validation.md.
_ERRORS = 4


def run(command: str, given: str = "") -> str:
    print(f"$ {command}", end="", flush=True)
    start = time.monotonic()
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], input=given, capture_output=True, text=True)
    print(f"  [{time.monotonic() - start:.0f} s]", flush=True)
    if done.returncode:
        logs = [log.read_text() for log in Path().glob("*.out")]
        sys.exit("\n".join([given, done.stdout, done.stderr, *logs, f"That ended with status {done.returncode}."]))
    return done.stdout


def run_line(line: str) -> str:
    command = line.partition("  #")[0].strip()
    if command.startswith("make "):
        # make would install the checkout, where the wheel is on trial. So only the last line of `run` is carried out.
        recipe = run(f"{command} --dry-run --no-print-directory -C '{ROOT}'").splitlines()
        return run(recipe[-1].removeprefix(".venv/bin/")) if command == "make run" else ""
    if command.startswith(("mpirun", "sbatch")):
        for large, small in _SMALLER.items():
            command = re.sub(large, small, command)
    if command.startswith("sbatch"):
        with running_slurm() as slurm:
            return run(f"SLURM_CONF={slurm.env['SLURM_CONF']} SBATCH_WAIT=1 {command}")
    return run(command)


def _read(line: str) -> tuple[list[str], list[tuple[float, float]]]:
    """A line's words, and in a row of prices its figures with their errors. Biases and gains have none."""
    words = line.replace("─", "").split()
    if not re.match(r" (Index|\d+-\d+%) ", line):
        return words, []
    label, years, *figures, _ = words
    coupon = [figures.pop(6)] if len(figures) == 9 else []
    del figures[2::3]  # the spread's bias, and any upfront's
    return [label, years, *coupon], list(zip(map(float, figures[::2]), map(float, figures[1::2]), strict=True))


def tables_agree(shown: str, printed: str) -> bool:
    if shown.count("\n") != printed.count("\n"):
        return False
    for one, other in zip(map(_read, shown.splitlines()), map(_read, printed.splitlines()), strict=True):
        if one[0] != other[0] or len(one[1]) != len(other[1]):
            return False
        for (a, a_se), (b, b_se) in zip(one[1], other[1], strict=True):
            # An error from 32 replicates is itself good to about 13%.
            if abs(a - b) > _ERRORS * math.hypot(a_se, b_se) or not 0.5 < a_se / b_se < 2:
                return False
    return True


def follow(page: Path) -> dict[str, str]:
    """Write the page's files and run its code, in order. Returns what each shell command printed."""
    printed = {}
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text)
        elif block.language == "sh":
            printed |= {line.partition("  #")[0].strip(): run_line(line) for line in block.text.splitlines()}
        elif block.language == "python":
            run(f"python -  # {page.relative_to(ROOT)}", block.text)
    return printed


def follow_the_readme() -> None:
    printed = follow(README)
    (shown,) = (block.text for block in blocks(README) if block.language == "text")
    if not tables_agree(shown, printed["make run"]):
        sys.exit(f"The README's table is not what make run prints:\n{printed['make run']}")

    for command in sorted(set(re.findall(r"`(tranchesim [^`]+)`", prose(README)))):
        run(f"{command} --help")
    for cell in re.findall(r'^\| \[`".*\|(.*)\|$', prose(README), re.M):  # the last column of the table of models
        for preset in re.findall(r"`(.+?)`", cell):
            run(f"simulate {preset}")


def write_a_firms_history() -> None:
    """Synthetic, for docs/guide/calibration.md, whose tables are too long to show."""
    draws, rows = random.Random(1), ["date,market,bonds,AA"]
    for week in range(60):
        day, market = datetime.date(2006, 1, 6) + datetime.timedelta(weeks=week), draws.gauss(0, 0.02)
        rows.append(f"{day},{market:.5f},{draws.gauss(0, 0.005):.5f},{market + draws.gauss(0, 0.03):.5f}")
    Path("returns.csv").write_text("\n".join(rows))
    Path("sheets.csv").write_text("name,debt,market_equity\nAA,30,70\n")


def follow_the_manual() -> None:
    """Each page starts in a folder of its own, so that none leans on the files of another."""
    for page in MANUAL:
        folder = Path("manual", page.stem)
        folder.mkdir(parents=True)
        with contextlib.chdir(folder):
            write_a_firms_history()
            follow(page)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    follow_the_readme()
    if "--readme-only" not in sys.argv:
        follow_the_manual()
