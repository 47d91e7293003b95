"""The units of a run file's keys, for the axes that show one."""

import re

# The first pattern that ends a key gives its unit.
_UNITS = {
    r"_bp": "bp a year",
    r"variance(\[\d+\])?\.(initial|mean|jump_mean)": "variance a year",
    r"jumps\.(mean|std)|log_size": "change in the logarithm",
    r"(common|own|eckner)\.(initial|mean|jump_mean)|own_initial": "rate a year",
    r"intensity|hazard|shift|kappa|rates\[\d+\]|rate|yield|payout": "rate a year",
    r"volatility|\.vol": "decimal, annualised",
    r"leverage|cash": "fraction of assets",
    r"recovery|attach|detach": "fraction of notional",
    r"maturities(\[\d+\])?|until\[\d+\]": "years",
    r"names|paths|steps_per_year|industry_size": "count",
}


def unit_of_key(key: str) -> str:
    return next((unit for end, unit in _UNITS.items() if re.search(f"({end})$", key)), "no unit")
