"""The report of a paper's study: each exhibit as a table and, where it asks for one, a picture."""

import re
from collections.abc import Iterator

from calib.papers.exhibit import Entry, Exhibit, Reproduction
from mpi_jobs.report.document import ERROR, Alert, Block, Cell, Number, Origin, Report, Section, Table, mark
from mpi_jobs.report.exhibits import exhibit_charts
from mpi_jobs.report.provenance import how_to_repeat
from mpi_jobs.text.exhibits import entry_figures
from mpi_jobs.text.labels import footnotes


def reproduction_report(found: Reproduction, origin: Origin) -> Report:
    opening = [Alert(f"The part {part} failed: {why}") for part, why in found.failures.items()]
    if not found.finished:
        opening.insert(0, Alert("Unfinished: these are the parts done so far."))
    sections = [Section(each.title, list(_blocks(each, n))) for n, each in enumerate(found.exhibits, start=1)]
    sections.append(Section("What cannot be reproduced, and why", found.limits))
    given = {key: x for key, x in origin.inputs.items() if key not in ("paper", "parts", "citation", "limits")}
    given |= {key.replace("_", "-"): x for key, x in given.pop("dialect", {}).items() if x is not None}
    command = ["tranchesim", "reproduce", found.paper]
    for part in origin.inputs.get("parts", ()):
        command += ["--only", part]
    for key, value in given.items():
        command += [f"--{key}", re.sub(r" \([0-9a-f]+\)$", "", str(value))]  # a file's name is before its digest
    facts = [(key.capitalize(), str(value)) for key, value in given.items()]
    remark = "Whatever the command does not give, the seed included, is as the study sets it."
    sections.append(how_to_repeat(origin, facts, command, {}, remark))
    return Report(f"Reproduction: {found.paper}", found.citation, opening, sections)


def _blocks(exhibit: Exhibit, number: int) -> Iterator[Block]:
    notes = list(dict.fromkeys(entry.note for entry in exhibit.entries if entry.note))

    def row(entry: Entry) -> list[Cell]:
        values = entry.market, entry.published, entry.ours, entry.ours_se, entry.difference
        figures = [None if x is None else Number(x, text) for x, text in zip(values, entry_figures(entry), strict=True)]
        sample = None if entry.fitted is None else "in" if entry.fitted else "out"
        return [*entry.labels, entry.unit, *figures, sample, mark(entry.note, notes)]

    yield from exhibit.notes
    yield from exhibit_charts(exhibit, f"exhibit_{number}")
    headers = [*exhibit.headers, "Unit", "Market", "Published", "Ours", ERROR, "Difference", "Sample", "Note"]
    yield Table(f"exhibit_{number}", "The figures", headers, list(map(row, exhibit.entries)), footnotes(notes))
