"""A fit's record in sentences: what made it, and the worst that is known of it."""

from collections.abc import Iterator

from sim.contracts.labels import tranche_name
from sim.models.provenance import FitRecord, FittedQuote

MOST_SHOWN = 3
_POOR_OPTION_FIT = 0.02  # of a volatility: several bid-ask widths


def sources_line(fit: FitRecord) -> str:
    files = [f"{x.name} ({f'SHA-256 {x.sha256[:12]}' if x.sha256 else 'not a file'})" for x in fit.inputs]
    kept = f", kept in {fit.file}," if fit.file else ""
    earlier = f" Its starting run came from calibration {fit.earlier}." if fit.earlier else ""
    return f"Calibration {fit.calibration}{kept} read {', '.join(files)}.{earlier}"


def poorly_fitted(fit: FitRecord) -> list[FittedQuote]:
    """The quotes whose residual exceeds their width and what sampling explains, the worst first."""
    poor = [q for q in fit.quotes if abs(q.widths) > 1 and abs(q.model - q.market) > 3 * q.model_se]
    return sorted(poor, key=lambda quote: -abs(quote.widths))


def fit_warnings(fit: FitRecord, is_current: bool) -> Iterator[str]:
    opening = "The fit misses" if is_current else "Before that change, the fit missed"
    if poor := poorly_fitted(fit):
        worst = "; ".join(map(_beside_market, poor[:MOST_SHOWN]))
        width = "their bid-ask width" if all(quote.bid_ask for quote in poor) else "a quoted or assumed bid-ask width"
        yield f"{opening} {len(poor)} of {len(fit.quotes)} quotes by more than {width}. The worst: {worst}."
    if (names := fit.names) and names.missed:
        worst = "; ".join(f"{x.label} at {x.maturity:g}y, {x.model:.1f} for {x.market:.1f}bp" for x in names.worst)
        yield f"{opening} {names.missed:,} of {names.spreads:,} CDS spreads. The worst: {worst}."
    if (options := fit.options) and options.rmse > _POOR_OPTION_FIT:
        yield f"{opening} its {options.count:,} options by {options.rmse:.2%} of their volatility, in root mean square."
    for warning in fit.warnings[:MOST_SHOWN]:
        yield f"From the calibration: {warning}"
    if more := len(fit.warnings[MOST_SHOWN:]):
        yield f"The run's [fit] table has {more} more of its calibration's warnings."


def _beside_market(quote: FittedQuote) -> str:
    layer = "index" if (quote.attach, quote.detach) == (0, 1) else f"{tranche_name(quote.attach, quote.detach)} tranche"
    unit = "bp" if quote.running_bp is None else "% upfront"
    error = f" (s.e. {quote.model_se:.2g})" * (quote.model_se > 0)
    widths = f", {abs(quote.widths):.1f} bid-ask widths" * bool(quote.bid_ask)
    return (
        f"the {quote.maturity:g}-year {layer} at {quote.model:.2f}{error} for the market's {quote.market:g}{unit}"
        f"{widths}{', out of sample' * (not quote.fitted)}"
    )
