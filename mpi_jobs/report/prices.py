"""The report of a priced run."""

from collections.abc import Iterator, Sequence

from mpi_jobs.report.convergence import convergence_blocks
from mpi_jobs.report.document import (
    ERROR,
    Alert,
    Block,
    Cell,
    Chart,
    Origin,
    Report,
    Section,
    Table,
    a_few,
    biased,
    estimate,
    mark,
    number,
    part_shown,
    years,
)
from mpi_jobs.report.drawing import BARS, MOST_SERIES, beside, categories, chart, log_if_wide, panels, series, zero_line
from mpi_jobs.report.losses import loss_blocks
from mpi_jobs.report.provenance import basis_blocks, how_to_repeat, method_facts
from mpi_jobs.report.traces import trace_blocks
from mpi_jobs.text.basis import extrapolated
from mpi_jobs.text.labels import BIAS_NOTE, contract_terms, described, footnotes, loss_bias
from sim.basis.basis import basis_of
from sim.contracts.labels import tranche_name
from sim.results import Quote, Result

_SMALLEST_SPREAD_BP = 1e-3  # that a logarithmic axis stretches to


def prices_report(result: Result, origin: Origin) -> Report:
    run, sections = result.run, []
    if result.index + result.tranches:
        sections = [
            Section("Prices", [prices_table(result), *_tranche_chart(result), *_index_chart(result)]),
            Section("Losses", list(loss_blocks(result))),
            Section("Convergence", list(convergence_blocks(result))),
        ]
    command = ["simulate", "run.toml"]
    if result.paths and not getattr(run.run, "share", None):
        command += ["--paths", str(result.paths)]
    sections += [
        Section("Sample paths", list(trace_blocks(result))),
        how_to_repeat(origin, method_facts(result), command, run.to_dict()),
    ]
    subtitle = described(run) + f", {result.paths:,} paths" * (result.paths > 0)
    return Report(basis_of(run).title or "Prices", subtitle, list(opening(result)), sections)


def opening(result: Result) -> Iterator[Block]:
    if not result.finished:
        yield Alert("Unfinished: these figures are from the paths done so far.")
    if share := getattr(result.run.run, "share", None):
        yield Alert(f"Share {share}: these figures are from its own paths. tranchesim merge joins the shares.")
    if not result.index + result.tranches:
        yield Alert("These are too few paths for prices with errors.")
    elif result.precision_reached is False:
        yield Alert("Imprecise: the run reached its cap on paths before the precision that was asked for.")
    yield from basis_blocks(basis_of(result.run))
    yield from contract_terms(result.run.contracts)


def prices_table(result: Result) -> Table:
    notes = list(dict.fromkeys(quote.note for quote in result.index + result.tranches if quote.note))

    def row(quote: Quote, name: str) -> list[Cell]:
        return [
            name,
            quote.maturity_date,
            number(quote.maturity, ".2f" if quote.maturity_date else "g"),
            number(quote.factor, ".4f") if result.run.contracts.defaults else None,
            *biased(quote.spread_bp, quote.spread_bp_se, quote.spread_bp_bias),
            *biased(quote.upfront_pct, quote.upfront_pct_se, quote.upfront_pct_bias),
            number(quote.running_bp),
            number(quote.accrued_pct, ".4f"),
            estimate(quote.cash_pct, quote.upfront_pct_se, bias=quote.upfront_pct_bias)[0],
            estimate(quote.price_pct, quote.upfront_pct_se, bias=quote.upfront_pct_bias)[0],
            *estimate(quote.expected_loss, quote.expected_loss_se, 100, loss_bias(quote)),
            number(quote.variance_ratio, ".1f"),
            mark(quote.note, notes),
            extrapolated(result.run.extrapolates(quote.maturity, quote.attach, quote.detach)),
        ]

    headers = ["Contract", "Maturity", "Years", "Factor", "Spread, bp", ERROR, "Bias, bp"]
    headers += ["Upfront, %", ERROR, "Bias, %", "Coupon, bp"]
    headers += ["Accrued, %", "Cash, %", "Price", "Expected loss, %", ERROR, "Control gain", "Note", "Fit"]
    rows = [row(quote, "Index") for quote in result.index]
    rows += [row(quote, tranche_name(quote.attach, quote.detach)) for quote in result.tranches]
    remarks = footnotes(notes)
    if any(quote.spread_bp_bias is not None for quote in result.index + result.tranches):
        remarks.append(BIAS_NOTE)
    elif result.paths:
        remarks.append("s.e. is the standard error of sampling. It leaves out the bias of the time step.")
    if any(quote.variance_ratio for quote in result.index + result.tranches):
        remarks.append("Control gain is the quote's variance without control variates, over that with them.")
    return Table("prices", "Index and tranches", headers, rows, remarks)


def _tranche_chart(result: Result) -> Iterator[Chart]:
    if not (quotes := result.tranches):
        return
    every = sorted({quote.maturity for quote in quotes})
    maturities, upfronts = a_few(every, MOST_SERIES), [quote for quote in quotes if quote.upfront_pct is not None]
    figure, made = panels(1 + bool(upfronts))
    for axes, shown, field in zip(made, (quotes, upfronts), ("spread_bp", "upfront_pct"), strict=False):
        names = list(dict.fromkeys(_name(quote, field) for quote in shown))
        for n, maturity in enumerate(maturities):
            row = [quote for quote in shown if quote.maturity == maturity]
            places = beside([names.index(_name(quote, field)) for quote in row], n, len(maturities))
            series(axes, places, *_column(row, field), n, years(maturity), linestyle="none")
        categories(axes, names)
    made[0].set(xlabel="Tranche", ylabel="Par spread, bp a year")
    spreads = [quote.spread_bp for quote in quotes if quote.spread_bp >= _SMALLEST_SPREAD_BP]
    log_if_wide(made[0], spreads)
    if upfronts:
        made[1].set(xlabel="Tranche and coupon", ylabel="Upfront, % of notional")
        zero_line(made[1])
    caption = "An upfront is positive where the buyer of protection pays." * bool(upfronts) + BARS * (result.paths > 0)
    if len(spreads) < len(quotes) and made[0].get_yscale() == "log":
        caption += f" Spreads below {_SMALLEST_SPREAD_BP:g}bp are off the scale."
    yield chart("prices", "Tranche prices", caption + part_shown(len(maturities), len(every), "maturities"), figure)


def _index_chart(result: Result) -> Iterator[Chart]:
    if not (quotes := sorted(result.index, key=lambda quote: quote.maturity)):
        return
    figure, (axes,) = panels(1, height=2.1)
    series(axes, [quote.maturity for quote in quotes], *_column(quotes, "spread_bp"))
    axes.set(xlabel="Maturity, years", ylabel="Par spread, bp a year", xlim=(0, 1.05 * quotes[-1].maturity))
    axes.set_ylim(0, 1.15 * max(quote.spread_bp + 2 * quote.spread_bp_se for quote in quotes) or 1)
    caption = "The spread at each maturity of the run." + BARS * (result.paths > 0)
    caption += " For a curve, list more under contracts.index_maturities." * (len(quotes) == 1)
    yield chart("index_curve", "The index's term structure", caption, figure)


def _name(quote: Quote, field: str) -> str:
    return tranche_name(quote.attach, quote.detach) + (f" + {quote.running_bp:g}bp" if field == "upfront_pct" else "")


def _column(quotes: Sequence[Quote], field: str) -> tuple[list[float], list[float]]:
    return [getattr(quote, field) for quote in quotes], [getattr(quote, f"{field}_se") for quote in quotes]
