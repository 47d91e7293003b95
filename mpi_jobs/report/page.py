"""A report as one HTML file, which needs no network and no script."""

import html
import re
from base64 import b64encode
from collections.abc import Iterator
from importlib.resources import files
from itertools import count
from statistics import median

from mpi_jobs.report.document import ERROR, Alert, Block, Cell, Chart, Facts, Listing, Number, Report, Table
from mpi_jobs.report.drawing import house_style
from mpi_jobs.report.svg import inline_svg

OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="generator" content="tranchesim">\n'
)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
_MOST_ROWS, _MOST_LINES = 150, 180
_SHORT_TABLE, _SHORT_TEXT = 30, 24  # rows that stay on one sheet, and characters that stay on one line


def page(report: Report) -> bytes:
    figures, sections = count(1), [section for section in report.sections if section.blocks]
    lines = [
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{_escape(report.title)}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text()}</style>\n</head>\n<body>\n<header>",
        f'<h1>{_escape(report.title)}</h1>\n<p class="subtitle">{_escape(report.subtitle)}</p>',
        *(_block(block, figures) for block in report.opening),
        '<nav aria-label="Contents">',
        *(f'<a href="#section-{n}">{_escape(section.title)}</a>' for n, section in enumerate(sections, start=1)),
        "</nav>\n</header>\n<main>",
    ]
    with house_style():
        for n, section in enumerate(sections, start=1):
            lines.append(f'<section id="section-{n}">\n<h2>{_escape(section.title)}</h2>')
            lines += [*(_block(block, figures) for block in section.blocks), "</section>"]
    return (OPENING + "\n".join([*lines, "</main>\n</body>\n</html>\n"])).encode()


def _escape(text: str) -> str:
    return html.escape("".join(each if each.isprintable() or each == "\n" else " " for each in text))


def _block(block: Block, figures: Iterator[int]) -> str:
    match block:
        case Chart():
            number = next(figures)
            caption = f"<b>Figure {number}. {_escape(block.title)}.</b> {_escape(block.caption.strip())}"
            drawing = inline_svg(block, f"f{number}")
            return f'<figure id="{_escape(block.name)}">\n{drawing}\n<figcaption>{caption}</figcaption>\n</figure>'
        case Table():
            return _table(block)
        case Listing():
            return _listing(block)
        case Facts():
            return (
                f"<dl>{''.join(f'<dt>{_escape(key)}</dt><dd>{_escape(text)}</dd>' for key, text in block.pairs)}</dl>"
            )
        case Alert():
            return f'<p class="alert">{_escape(block.text)}</p>'
        case str():
            return f"<p>{_escape(block)}</p>" if block else ""


def _link(name: str, data: bytes, kind: str) -> str:
    address = f"data:{kind};charset=utf-8;base64,{b64encode(data).decode()}"
    return f'<a download="{_escape(name)}" href="{address}">{_escape(name)}</a>'


def _listing(listing: Listing) -> str:
    link = _link(listing.file_name, listing.text.encode(), "application/toml") if listing.file_name else ""
    if not listing.shown:
        return f'<p class="note download">{_escape(listing.title)}: {link}</p>'
    lines = listing.text.strip().splitlines()
    shown = _escape("\n".join(lines[:_MOST_LINES]))
    kind = ' class="long"' * (len(lines) > 20 and median(map(len, lines)) < 40)  # in columns
    rest = f'<p class="note">These are the first {_MOST_LINES} of {len(lines):,} lines. The download has them all.</p>'
    return f"<h3>{_escape(listing.title)} {link}</h3>\n<pre{kind}>{shown}</pre>" + rest * (len(lines) > _MOST_LINES)


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Number) else cell or ""


def _header(text: str) -> str:
    """A browser would break a tranche's name at its hyphen."""
    return re.sub(r"[\d.]+-[\d.]+%", r'<span class="tranche">\g<0></span>', _escape(text))


def _table(table: Table) -> str:
    link = _link(f"{table.name}.csv", table.csv(), "text/csv")
    if not table.rows:
        return f'<p class="note download">{_escape(table.title)}: {link}</p>'
    rows, notes = table.rows[:_MOST_ROWS], list(table.notes)
    if len(table.rows) > len(rows):
        notes.insert(0, f"These are the first {len(rows)} of {len(table.rows):,} rows. {table.name}.csv has them all.")
    classes = {}  # of the columns that have an entry
    for n, header in enumerate(table.headers):
        if longest := max(len(_text(row[n])) for row in rows):
            numeric = any(isinstance(row[n], Number) for row in rows)
            kind = "number" if numeric else "short" if longest <= _SHORT_TEXT else "text"
            classes[n] = kind + " error" * (header == ERROR)
    head = "".join(f'<th scope="col" class="{kind}">{_header(table.headers[n])}</th>' for n, kind in classes.items())
    body = ("".join(f'<td class="{kind}">{_escape(_text(row[n]))}</td>' for n, kind in classes.items()) for row in rows)
    whole = ' class="whole"' * (len(rows) <= _SHORT_TABLE)
    return "\n".join(
        [
            f"<div{whole}><h3>{_escape(table.title)} {link}</h3>",
            f'<div class="wide"><table aria-label="{_escape(table.title)}"><thead><tr>{head}</tr></thead><tbody>',
            *(f"<tr>{cells}</tr>" for cells in body),
            "</tbody></table></div>",
            *(f'<p class="note">{_escape(note)}</p>' for note in notes if note),
            "</div>",
        ]
    )
