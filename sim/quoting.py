"""From estimates of the legs to spreads and upfronts with their errors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, EXPECTED_LOSS, PROTECTION
from sim.contracts.terms import Contract
from sim.errors import PricingError
from sim.models.run import Run
from sim.results import ExpectedLosses, Quote

# Losses are sums of rounded weights. One that exceeds a level by less than this is on the level.
ROUNDING = 1e-10
_MOST_LEVELS = 250


def quote(contract: Contract, values: Floats, covariance: Floats, note: str = "") -> Quote:
    """Quote a contract from the means of its legs and their covariance."""
    if not contract.factor:
        return _wiped_out(contract)
    protection, annuity = max(float(values[PROTECTION]), 0.0), float(values[ANNUITY])
    if not (np.isfinite(values).all() and annuity > 1e-12):
        raise PricingError(
            f"The {contract.maturity:g}-year contract on {contract.attach:.4g} to {contract.detach:.4g} has no spread: "
            'it is wiped out before it earns any premium. Use contracts.legs = "continuous", or a safer pool.'
        )

    def error(coupon: float) -> float:
        """Of protection - coupon * annuity."""
        variance = covariance[PROTECTION, PROTECTION] - 2 * coupon * covariance[PROTECTION, ANNUITY]
        return math.sqrt(max(variance + coupon**2 * covariance[ANNUITY, ANNUITY], 0.0))

    errors = np.sqrt(np.maximum(np.diag(covariance), 0.0)).tolist()
    spread, coupon = protection / annuity, None if contract.running_bp is None else contract.running_bp / 1e4
    upfront_pct = None if coupon is None else 100 * (protection - coupon * annuity)
    return Quote(
        maturity=contract.maturity,
        attach=contract.attach,
        detach=contract.detach,
        spread_bp=1e4 * spread,
        spread_bp_se=1e4 * error(spread) / annuity,  # the delta method for a ratio
        running_bp=contract.running_bp,
        upfront_pct=upfront_pct,
        upfront_pct_se=None if coupon is None else 100 * error(coupon),
        protection=protection,
        protection_se=errors[PROTECTION],
        annuity=annuity,
        annuity_se=errors[ANNUITY],
        expected_loss=min(max(float(values[EXPECTED_LOSS]), 0.0), 1.0),
        expected_loss_se=errors[EXPECTED_LOSS],
        factor=contract.factor,
        note=note,
        **_settlement(contract, upfront_pct),
    )


def _settlement(contract: Contract, upfront_pct: float | None) -> dict[str, Any]:
    """The fields that only a dated contract has."""
    if contract.dates is None:
        return {}
    fields: dict[str, Any] = {"maturity_date": contract.dates.maturity.isoformat()}
    if upfront_pct is not None and contract.running_bp is not None:
        accrued_pct = contract.running_bp / 100 * contract.dates.accrual if contract.factor else 0.0
        fields |= {"accrued_pct": accrued_pct, "cash_pct": upfront_pct - accrued_pct}
        if contract.is_index:
            fields["price_pct"] = 100 - upfront_pct
    return fields


def _wiped_out(contract: Contract) -> Quote:
    upfront_pct = None if contract.running_bp is None else 0.0
    return Quote(
        maturity=contract.maturity,
        attach=contract.attach,
        detach=contract.detach,
        spread_bp=0.0,
        spread_bp_se=0.0,
        running_bp=contract.running_bp,
        upfront_pct=upfront_pct,
        upfront_pct_se=upfront_pct,
        protection=0.0,
        protection_se=0.0,
        annuity=0.0,
        annuity_se=0.0,
        expected_loss=0.0,
        expected_loss_se=0.0,
        factor=0.0,
        note="Past defaults have left nothing of it.",
        **_settlement(contract, upfront_pct),
    )


def loss_levels(run: Run, largest_loss: float) -> Floats:
    """The levels of the loss distribution: whole numbers of average defaults, so as not to beat against the pool's."""
    severity = sum(g.names * weight * (1 - g.recovery) for g, weight in zip(run.pool, run.name_weights, strict=True))
    one_default = (severity or 1) / run.names
    step = one_default * max(1, math.ceil((largest_loss - ROUNDING) / one_default / _MOST_LEVELS))
    top = max(1, math.ceil((largest_loss - ROUNDING) / step))
    return np.linspace(0, top * step, top + 1)


def exceedance(probability: Floats) -> Floats:
    """From the chances of the levels' bins, along the last axis, to those of exceeding each level."""
    above = np.zeros_like(probability)
    np.cumsum(probability[..., :0:-1], axis=-1, out=above[..., -2::-1])
    return above


def expected_losses(times: Floats, mean: Floats, error: Floats, factors: Sequence[float] = (1,)) -> ExpectedLosses:
    """From arrays of [layer, time], where layer 0 is the pool. A layer whose factor is 0 has nothing to lose."""
    mean, error = (np.where(np.array(factors)[:, None] > 0, each, 0.0) for each in (np.clip(mean, 0, 1), error))
    return ExpectedLosses(time=times, index=mean[0], index_se=error[0], tranches=mean[1:], tranches_se=error[1:])
