"""One name's credit and equity derivatives on the lattice of Albanese and Vidler (2007), sections 2 and 3."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

import numpy as np

from sim.analytic.lattice.stock import Stock, swap_strikes
from sim.analytic.options.black import implied_vols
from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.errors import InputError
from sim.models.lattice import LatticeRun
from sim.options import checked_numbers, footnotes
from sim.runfile.arguments import checks_types
from sim.runfile.loading import Source, load_run
from sim.schema import MAX_YEARS
from sim.tabular import Tabular

__all__ = ["NameOption", "NamePrices", "Swaps", "price_name"]


@dataclass(frozen=True, kw_only=True)
class Swaps:
    """The fair terms of a name's swaps of one maturity."""

    maturity: Annotated[float, "years"]
    cds_bp: float
    eds_bp: Annotated[float, "of an equity default swap"]
    variance_strike: Annotated[float, "as a volatility"]
    volatility_strike: float
    jump_intensity: Annotated[float, "of the name's own jump to default: its mean up to the maturity"]


@dataclass(frozen=True, kw_only=True)
class NameOption:
    """On a spot of 1. `vol` is the European's, and None where its price is too small to imply one."""

    maturity: float
    moneyness: float
    call: float
    put: float
    vol: float | None
    american_call: float
    american_put: float


@dataclass(frozen=True, kw_only=True)
class NamePrices(Tabular):
    """One name's prices. Its table has a row for each option, beside the swaps of that maturity.

    Attributes:
        label: The group's.
        initial_level: The name's price on the lattice.
        barrier: The share of the spot at which the equity default swap pays.
        payout: The share of its notional that it then pays.
        swaps: By rising maturity.
        options: For each of those maturities and each moneyness, maturity first.
        notes: What the prices rest on, with any warnings.
    """

    label: str
    initial_level: Annotated[float, "the name's price on the lattice"]
    barrier: float
    payout: float
    swaps: tuple[Swaps, ...]
    options: tuple[NameOption, ...]
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The prices as the command line prints them in JSON."""
        return {key: value for key, value in asdict(self).items() if key != "notes"}

    def _rows(self) -> list[dict[str, Any]]:
        swaps = {row.maturity: asdict(row) for row in self.swaps}
        return [asdict(option) | swaps[option.maturity] for option in self.options]

    def _footnotes(self) -> tuple[str, ...]:
        return f"The equity default swap pays {self.payout:g} at {self.barrier:g} of the spot.", *self.notes


@checks_types
def price_name(
    run: Source,
    *,
    maturities: float | Iterable[float],
    moneyness: float | Iterable[float] = 1.0,
    group: int | str = 0,
    barrier: float = 0.3,
    payout: float = 0.5,
) -> NamePrices:
    """The swaps and options of one name of a lattice run. Both default swaps have the run's legs.

    Args:
        run: A run of the lattice model, a preset's name, a path or a dictionary.
        maturities: In years. With a valuation date, those of the default swaps are tenors.
        moneyness: The options' strikes over the spot.
        group: The name's group in the pool, by its label or its number from 0.
        barrier: The equity default swap pays when the price first falls to this share of its spot.
        payout: The share of its notional that it then pays.

    Returns:
        The swaps of each maturity, and the options of each maturity and moneyness.

    Raises:
        InputError: On bad input, or a run of another model.

    Example:
        >>> from sim.lattice import price_name
        >>> (swaps,) = price_name("albanese-vidler-ig", maturities=5).swaps
        >>> print(f"CDS {swaps.cds_bp:.0f}bp, equity default swap {swaps.eds_bp:.0f}bp")
        CDS 49bp, equity default swap 126bp
    """
    run = load_run(run)
    if not isinstance(run, LatticeRun):
        raise InputError(f"the run's is {run.model}, not lattice.", "Start from albanese-vidler-ig.", "model")
    times = checked_numbers("maturity", maturities, 0.01, MAX_YEARS, "Give it in years: 0.25 is three months.")
    strikes = np.array(checked_numbers("moneyness", moneyness, 1e-4, 50, "It is strike over spot: for 90%, write 0.9."))
    (barrier,) = checked_numbers("barrier", [barrier], 0.01, 0.9, "It is a share of the spot: for 30%, write 0.3.")
    (payout,) = checked_numbers("payout", [payout], 0.001, 1, "It is a share of the notional: for 50%, write 0.5.")
    tenors = sorted(set(times))
    one_name = load_run(run, overrides={"contracts": run.contracts.single_name_keys(tenors)})
    legs = Legs(one_name.contracts, run.market.curve)
    firm = run.pool[number := _number_of(run, group)]
    stock = Stock(run, number, max(float(legs.times[-1]), tenors[-1]))

    cds = _spreads_bp(legs, stock.survival, 1 - firm.recovery)
    eds = _spreads_bp(legs, lambda at: stock.above(barrier, at), payout)
    swaps = (
        Swaps(
            maturity=time,
            cds_bp=cds[n],
            eds_bp=eds[n],
            variance_strike=variance,
            volatility_strike=volatility,
            jump_intensity=float(np.interp(time, stock.name.times, stock.name.own)) / time,
        )
        for n, (time, (variance, volatility)) in enumerate(zip(tenors, swap_strikes(stock, tenors), strict=True))
    )
    return NamePrices(
        label=firm.label,
        initial_level=float(stock.name.chances @ stock.lattice.prices[stock.name.states]),
        barrier=barrier,
        payout=payout,
        swaps=tuple(swaps),
        options=tuple(option for time in tenors for option in _options(stock, time, strikes)),
        notes=footnotes(run, tenors),
    )


def _number_of(run: LatticeRun, group: int | str) -> int:
    labels = [each.label for each in run.pool]
    if group in labels and group != "":
        return labels.index(str(group))
    if str(group).isdecimal() and int(group) < len(labels):
        return int(group)
    raise InputError(
        f"the pool has no group {group!r}.", f"Give a label, or a number from 0 to {len(labels) - 1}.", "group"
    )


def _spreads_bp(legs: Legs, survival: Callable[[Floats], Floats], payout: float) -> list[float]:
    ended = 1 - survival(times := legs.sample_times())
    values = legs.value(legs.history(times, np.array([[payout * ended, ended]])))
    return [1e4 * float(each[PROTECTION] / each[ANNUITY]) for each in values]


def _options(stock: Stock, maturity: float, strikes: Floats) -> list[NameOption]:
    smile = stock.european(maturity, strikes)
    american = (stock.american(maturity, strikes, sign) for sign in (1, -1))
    rows = np.column_stack([strikes, smile.calls, smile.puts, implied_vols(smile, maturity, strikes), *american])
    return [
        NameOption(
            maturity=maturity,
            moneyness=strike,
            call=call,
            put=put,
            vol=None if math.isnan(vol) else vol,
            american_call=early_call,
            american_put=early_put,
        )
        for strike, call, put, vol, early_call, early_put in rows.tolist()
    ]
