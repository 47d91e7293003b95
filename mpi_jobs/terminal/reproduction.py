"""A reproduction as tables for a reader."""

import textwrap

from calib.papers.exhibit import Exhibit, Reproduction
from mpi_jobs.terminal.tables import print_json, print_table, print_text
from mpi_jobs.text.exhibits import entry_figures
from mpi_jobs.text.labels import footnotes, note_mark, printable


def print_reproduction(found: Reproduction, as_json: bool) -> None:
    if as_json:
        print_json(found.to_dict())
        return
    print_text(found.citation)
    if not found.finished:
        print_text("UNFINISHED: these are the parts done so far.")
    for exhibit in found.exhibits:
        _heading(exhibit.title)
        _print_exhibit(exhibit)
    for part, why in found.failures.items():
        _heading(f"FAILED: {part}")
        print_text(why)
    if found.limits:
        _heading("What cannot be reproduced, and why")
        for limit in found.limits:
            print(textwrap.fill(printable(limit), 100, initial_indent="- ", subsequent_indent="  "))


def _heading(title: str) -> None:
    print(f"\n{printable(title)}\n{'=' * min(len(title), 100)}")


def _print_exhibit(exhibit: Exhibit) -> None:
    notes = list(dict.fromkeys(entry.note for entry in exhibit.entries if entry.note))
    apart = exhibit.headers.index(exhibit.apart) if exhibit.apart else None
    sections: list[list[list[str]]] = []
    before: tuple[str, ...] = ()
    for entry in exhibit.entries:
        if not sections or (apart is not None and entry.labels[apart] != before[apart]):
            sections.append([])
            before = ()
        # Leading labels that repeat the row above are left blank.
        same = next((n for n, (a, b) in enumerate(zip(entry.labels, before, strict=False)) if a != b), 0)
        labels = [""] * same + [printable(label) for label in entry.labels[same:]]
        sample = "" if entry.fitted is None else "in" if entry.fitted else "out"
        mark = note_mark(entry.note, notes)
        sections[-1].append([*labels, entry.unit, *entry_figures(entry), sample, mark])
        before = entry.labels
    if sections:
        headers = [*exhibit.headers, "Unit", "Market", "Published", "Ours", "s.e.", "Difference", "Sample", ""]
        print_table(headers, *sections, left=len(exhibit.headers) + 1)
    print_text(*footnotes(notes), *exhibit.notes)
