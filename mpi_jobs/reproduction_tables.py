"""A reproduction as tables for a reader."""

import json
import math
import textwrap

from calib.papers.exhibit import Entry, Exhibit, Reproduction
from mpi_jobs.tables import print_table, print_text, printable, with_error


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
        sections[-1].append([*labels, entry.unit, *_figures(entry), sample, mark])
        before = entry.labels
    if sections:
        headers = [*exhibit.headers, "Unit", "Market", "Published", "Ours", "s.e.", "Difference", "Sample", ""]
        print_table(headers, *sections, left=len(exhibit.headers) + 1)
    print_text(*(f"[{number}] {note}" for number, note in enumerate(notes, start=1)), *exhibit.notes)


def _rounded(value: float, size: float) -> str:
    """To the place of the fourth digit of `size`."""
    if 0 < abs(size) < 1e-4:
        return f"{value:.3g}"
    decimals = max(3 - math.floor(math.log10(abs(size))), 0) if size else 0
    return f"{value:z.{decimals}f}"


def _figures(entry: Entry) -> list[str]:
    """Market, published, ours, its error and the difference. Ours goes to two digits of its error, or to four."""
    market, published = (
        "" if x is None else _rounded(x, x) if len(f"{abs(x):.10g}") > 7 else f"{x:zg}"
        for x in (entry.market, entry.published)
    )
    if entry.ours is None:
        return [market, published, "-", "", ""]
    size, gap = max(abs(entry.ours), abs(entry.published or 0)), entry.difference
    if entry.ours_se > 1e-4 * size and entry.ours_se >= 1e-6:
        ours, error = with_error(entry.ours, entry.ours_se)
        return [market, published, ours, error, "" if gap is None else f"{gap:z.{len(ours.partition('.')[2])}f}"]
    ours = f"{entry.ours:z.0f}" if float(entry.ours).is_integer() else _rounded(entry.ours, size)
    error = f"{entry.ours_se:.1g}" if entry.ours_se else ""
    return [market, published, ours, error, "" if gap is None else _rounded(gap, size)]
