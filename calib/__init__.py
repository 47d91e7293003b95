"""Calibration: from quotes to fitted runs.

    >>> import calib
    >>> found = calib.calibrate("cgy-series-10", quotes="cdx-ig-2004-2010", date="2008-06-20")
    >>> run = found.dates[0].run

The names below are the public API. Submodules may change.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calib.calibration import calibrate as calibrate
    from calib.correlation.implied import Correlations as Correlations
    from calib.correlation.implied import implied_correlations as implied_correlations
    from calib.firm_statistics import estimate_firms as estimate_firms
    from calib.hedges.outcome import Risk as Risk
    from calib.hedges.risk import risk as risk
    from calib.observations import Position as Position
    from calib.outcome import Calibration as Calibration
    from calib.outcome import DateFit as DateFit
    from calib.outcome import NameFit as NameFit
    from calib.outcome import OptionFit as OptionFit
    from calib.outcome import QuoteFit as QuoteFit
    from calib.papers.catalogue import reproduce as reproduce
    from calib.papers.exhibit import Reproduction as Reproduction
    from calib.premia import Premia as Premia
    from calib.premia import risk_premia as risk_premia
    from calib.shi.firm import implied_liability as implied_liability
    from calib.shi.pool import factor_loadings as factor_loadings
    from calib.tables.dialect import Dialect as Dialect

# Loaded on demand, so that reading a table does not start the compiler.
_HOMES = {
    "calibrate": "calib.calibration",
    "estimate_firms": "calib.firm_statistics",
    "reproduce": "calib.papers.catalogue",
    "Reproduction": "calib.papers.exhibit",
    "factor_loadings": "calib.shi.pool",
    "implied_liability": "calib.shi.firm",
    "risk": "calib.hedges.risk",
    "Position": "calib.observations",
    "Risk": "calib.hedges.outcome",
    **dict.fromkeys(("Premia", "risk_premia"), "calib.premia"),
    "Dialect": "calib.tables.dialect",
    **dict.fromkeys(("Correlations", "implied_correlations"), "calib.correlation.implied"),
    **dict.fromkeys(("Calibration", "DateFit", "NameFit", "OptionFit", "QuoteFit"), "calib.outcome"),
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{_HOMES[name]}:{name}")
