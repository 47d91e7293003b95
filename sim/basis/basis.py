"""The one account of what a run's numbers rest on, which every output repeats."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from sim.basis.discounting import Discounting, discounting_of
from sim.basis.fit_summary import MOST_SHOWN, fit_warnings, poorly_fitted, sources_line
from sim.basis.presets import descent_of
from sim.basis.statements import fitted_on, says_fitted, split_notes, split_title, true_assumptions
from sim.basis.values import changed_since_fit, is_under, value_keys
from sim.models.provenance import FitRecord, Kind
from sim.models.run import Run

_MOST_KEYS = 6


@dataclass(frozen=True)
class Basis:
    """`title` and `notes` are the run's, less what is no longer true. `changed` are keys that its fit had otherwise."""

    title: str
    notes: str
    discounting: Discounting
    fit: FitRecord | None
    changed: tuple[str, ...]
    not_as_preset: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def facts(self) -> list[str]:
        return [self.discounting.text, *([sources_line(self.fit)] if self.fit and self.fit.calibration else [])]

    def to_dict(self) -> dict[str, Any]:
        fit = None
        if self.fit:
            fit = self.fit.model_dump(mode="json", exclude={"quotes", "digests"}, exclude_none=True)
            worst = [quote.model_dump(mode="json", exclude_none=True) for quote in poorly_fitted(self.fit)[:MOST_SHOWN]]
            fit |= {"current": not self.changed, "changed": list(self.changed), "worst_misses": worst}
        return {"discount": asdict(self.discounting), "fit": fit, "warnings": list(self.warnings), "notes": self.notes}


def basis_of(
    run: Run, *, quoted_on: Sequence[date | None] | None = None, expiries: Sequence[float] | None = None
) -> Basis:
    """Of the run's own contracts, unless it is put to quotes of some dates, or to options of some expiries."""
    descent, changed, fit = descent_of(run), changed_since_fit(run), run.fit
    discounting = discounting_of(run, descent, changed)
    (title, fitted), (statement, notes) = split_title(run), split_notes(run)
    notes = true_assumptions(notes, run)
    if descent:
        title, notes = descent.true_title(title), descent.true_notes(notes)
        if descent.changed and descent.is_cited(notes):
            notes += f"\nNot as in the preset {descent.name}: {_listed(descent.changed)}."
    warnings = []
    if changed:
        statement, fitted = (
            "",
            fitted and (", changed since its calibration" if title else "Changed since its calibration"),
        )
        warnings.append(f"This run no longer has the values of its calibration: {_listed(changed)} changed since.")
    elif says_fitted(run) and not fit:
        warnings.append(
            "This run keeps no record of its calibration, so its misses are not known, nor whether it has been edited "
            "since. Calibrate again to have one."
        )
    if fit and quoted_on is None:
        warnings += _extrapolations(run, fit, expiries)
    if fit:
        warnings += fit_warnings(fit, not changed)
    warnings.append(discounting.warning(quoted_on or [fitted_on(run)] * says_fitted(run)))
    notes = "\n".join(filter(None, (statement, notes)))
    own = tuple(descent.changed if descent else ())
    return Basis(title + fitted, notes, discounting, fit, tuple(changed), own, tuple(filter(None, warnings)))


def _extrapolations(run: Run, fit: FitRecord, expiries: Sequence[float] | None) -> list[str]:
    times: dict[Kind, Iterable[float]] = {"option": expiries or ()}
    if expiries is None and (contracts := run.contracts):
        times["index"] = map(contracts.time_of, contracts.index_maturities)
        times["tranche"] = map(contracts.time_of, contracts.tranche_maturities if contracts.tranches else ())
    names, parts = {"index": "the index", "tranche": "the tranches", "option": "the options"}, []
    for kind, each in times.items():
        if beyond := [f"{time:.3g}" for time in sorted(set(each)) if fit.is_beyond(kind, time)]:
            parts.append(f"{names[kind]} at {_listed(beyond)} years, where the fit reaches {fit.reach(kind):.3g}")
    return [f"These are extrapolated: {'; '.join(parts)}."] * bool(parts)


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:_MOST_KEYS]) + f" and {len(items) - _MOST_KEYS} more" * (len(items) > _MOST_KEYS)


def with_overrides_noted(run: Run, keys: Sequence[str]) -> Run:
    """Notes in `[origin]` what could not be told later from the run's values."""
    noted: dict[str, object] = {}
    if any(is_under(key, ["market.rate"]) or key == "market" for key in keys):
        noted["overridden_rate"] = run.market.rate
    if not run.fit and says_fitted(run) and (values := value_keys(keys)):
        noted["overridden"] = tuple(dict.fromkeys([*changed_since_fit(run), *values]))
    return run.model_copy(update={"origin": run.origin.model_copy(update=noted)}) if noted else run
