"""How contracts and their quotes are labelled for a reader."""


def tranche_name(attach: float, detach: float) -> str:
    return f"{100 * attach:g}-{100 * detach:g}%"


def contract_name(attach: float, detach: float) -> str:
    """To head a row or a column."""
    return "Index" if (attach, detach) == (0, 1) else tranche_name(attach, detach)


def quote_unit(running_bp: float | None) -> str:
    """That of an upfront on this coupon, or of a running spread."""
    return "bp" if running_bp is None else f"% + {running_bp:g}bp"
