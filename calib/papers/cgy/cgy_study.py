"""The study of Collin-Dufresne, Goldstein and Yang (2011), cited as CGY."""

from calib.papers.cgy.cgy_averages import backloading, table_4
from calib.papers.cgy.cgy_dates import dates
from calib.papers.cgy.cgy_series import quoted_dates
from calib.papers.cgy.cgy_variants import variants
from calib.papers.exhibit import Paper, Part, published

_SAMPLED = frozenset({"paths", "seed"})
_QUOTED = _SAMPLED | {"quotes", "date"}

PAPER = Paper(
    published("cgy")["citation"],
    (
        Part("table-4", "Mean index spreads in the three models", table_4, _SAMPLED),
        Part("backloading", "Section 4.1: the timing and spread of losses", backloading, _SAMPLED),
        Part("dates", "The three models against each date's tranches", dates, _QUOTED, quoted_dates),
        Part("variants", "Section 5: six assumptions relaxed in turn", variants, _QUOTED, quoted_dates),
    ),
    limits=(
        "Tables 1 and 2 are inputs here. They come from options, returns and balance sheets that are not public.",
        "Tables 3 and 5 and the time series of Figures 4 to 15 need weekly quotes that are not public. Our copy of the "
        "paper also lacks the figures of those two tables, so single dates stand in, with no published column.",
        "The paper only plots its weekly variances and intensities. Variances start at their means here, so tranches "
        "are priced without that day's options.",
        "The paper fits the catastrophe to the 30-100% tranche, and the firms to five index maturities. The shipped "
        "quotes, from Choi and Sircar (2013), end at 15-30% and have one and five years.",
        "The 1692bp of section 4.1, and so its bias of 237bp, do not follow from any row that Table 4 prints.",
    ),
)
