"""A reproduction as tables for a reader."""

import json
import math
import textwrap

from calib.papers.exhibit import Entry, Exhibit, Reproduction
from mpi_jobs.terminal.tables import print_table, print_text, printable


def print_reproduction(found: Reproduction, as_json: bool) -> None:
    if as_json:
        print(json.dumps(found.to_dict(), indent=2, allow_nan=False))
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
        mark = f"[{notes.index(entry.note) + 1}]" if entry.note else ""
        sections[-1].append([*labels, entry.unit, *entry_figures(entry), sample, mark])
        before = entry.labels
    if sections:
        headers = [*exhibit.headers, "Unit", "Market", "Published", "Ours", "s.e.", "Difference", "Sample", ""]
        print_table(headers, *sections, left=len(exhibit.headers) + 1)
    print_text(*(f"[{number}] {note}" for number, note in enumerate(notes, start=1)), *exhibit.notes)


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(size))), 0) if size else 0


def _given(value: float | None) -> str:
    """As it was printed or quoted, or to four digits where it was computed."""
    if value is None:
        return ""
    return f"{value:zg}" if len(f"{abs(value):.10g}") <= 7 else f"{value:z.{_decimals(value, 4)}f}"


def entry_figures(entry: Entry) -> list[str]:
    """Market, published, ours, its error and the difference. Ours has four digits, or as many as its error bears."""
    given = [_given(entry.market), _given(entry.published)]
    if entry.ours is None:
        return [*given, "-", "", ""]
    size, error = max(abs(entry.ours), abs(entry.published or 0)), entry.ours_se
    decimals = min(_decimals(size or error, 4), _decimals(error, 2)) if error else _decimals(size, 4)
    if not error and all(float(x or 0).is_integer() for x in (entry.ours, entry.published)):
        decimals = 0  # a count
    style = "z.3g" if 0 < size < 1e-4 else f"z.{decimals}f"
    shown_error = f"{error:.{_decimals(error, 2)}f}" if error >= 1e-4 else f"{error:.0e}" if error else ""
    gap = "" if entry.difference is None else format(entry.difference, style)
    return [*given, format(entry.ours, style), shown_error, gap]
