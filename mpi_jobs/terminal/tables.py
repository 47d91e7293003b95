"""Results as tables for a reader."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from sim.contracts.terms import Contracts
from sim.results import Quote, Result


def print_result(result: Result) -> None:
    run, notes = result.run, list(dict.fromkeys(q.note for q in result.index + result.tranches if q.note))
    method = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in result.method.items())
    print_text(
        run.title, f"{run.model.title()} model, {run.names:,} name{'s' * (run.names > 1)}, {run.contracts.legs} legs"
    )
    print_text(*contract_terms(run.contracts))
    if result.paths:
        print_text(f"{result.paths:,} paths: {method}")
    if not result.finished:
        print_text("UNFINISHED: these figures are from the paths done so far.")
    if share := getattr(run.run, "share", None):
        print_text(f"SHARE {share}: these figures are from its own paths. tranchesim merge joins the shares.")
    if not result.index + result.tranches:
        print_text("These are too few paths for prices with errors.")
        return
    if result.precision_reached is False:
        print_text("IMPRECISE: the run reached its cap on paths before the precision that was asked for.")

    def row(quote: Quote, name: str) -> list[str]:
        upfront = ["", "", ""]
        if quote.upfront_pct is not None:
            upfront = [*with_error(quote.upfront_pct, quote.upfront_pct_se or 0), f"{quote.running_bp:g}"]
        return [
            name + (f" [{notes.index(quote.note) + 1}]" if quote.note else ""),
            quote.maturity_date,
            f"{quote.maturity:.2f}" if quote.maturity_date else f"{quote.maturity:g}",
            f"{quote.factor:.4f}" if run.contracts.defaults else "",
            *with_error(quote.spread_bp, quote.spread_bp_se),
            *upfront,
            "" if quote.accrued_pct is None else f"{quote.accrued_pct:.4f}",
            *(
                "" if x is None else with_error(x, quote.upfront_pct_se or 0)[0]
                for x in (quote.cash_pct, quote.price_pct)
            ),
            *with_error(100 * quote.expected_loss, 100 * quote.expected_loss_se),
            "" if quote.variance_ratio is None else f"{quote.variance_ratio:.1f}",
        ]

    sections = [[row(quote, "Index") for quote in result.index]]
    for maturity in dict.fromkeys(quote.maturity for quote in result.tranches):
        quotes = [quote for quote in result.tranches if quote.maturity == maturity]
        sections.append([row(quote, tranche_name(quote.attach, quote.detach)) for quote in quotes])
    headers = ["", "Maturity", "Years", "Factor", "Spread\nbp", "s.e.", "Upfront\n%", "s.e.", "Coupon\nbp"]
    print_table([*headers, "Accrued\n%", "Cash\n%", "Price", "Expected\nloss %", "s.e.", "Control\ngain"], *sections)
    if any(quote.variance_ratio for quote in result.index + result.tranches):
        print_text("Control gain is the quote's variance without control variates, over that with them.")
    print_text(*(f"[{number}] {note}" for number, note in enumerate(notes, start=1)), run.notes)


def contract_terms(contracts: Contracts) -> Iterator[str]:
    if dates := contracts.rows[0].dates:
        yield f"Valued on {dates.valuation}, for cash settlement on {dates.settlement}. Upfronts are clean."
    if past := contracts.defaults:
        lost = sum(each.weight * (1 - each.recovery) for each in past)
        yield f"Past defaults have lost {lost:.3%} of the pool. Figures are per unit of the notional that is left."


def tranche_name(attach: float, detach: float) -> str:
    return f"{100 * attach:g}-{100 * detach:g}%"


def print_table(headers: Sequence[str], *sections: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text and the others numbers. A column with no entries is left out."""
    shown = [n for n in range(len(headers)) if any(row[n] for section in sections for row in section)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for n in shown:
        table.add_column(headers[n], justify="left" if n < left else "right", no_wrap=True)
    for section in sections:
        for row in section:
            table.add_row(*(row[n] for n in shown))
        table.add_section()
    # Wide enough that a narrow terminal never cuts a digit.
    console = Console(width=1000, markup=False, highlight=False, emoji=False)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_text(*paragraphs: str) -> None:
    """Print text that may be a user's, without its control characters."""
    for text in paragraphs:
        for line in text.splitlines():
            print(textwrap.fill(printable(line), 100))


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def with_error(value: float, error: float) -> tuple[str, str]:
    """To two digits of the error, or to four decimals where there is none."""
    if error < 1e-9:
        return f"{value:.4f}", ""
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 6)
    return f"{value:.{decimals}f}", f"{max(error, 1e-6):.{decimals}f}"
