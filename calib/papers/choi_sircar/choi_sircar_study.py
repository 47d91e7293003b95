"""The study of Choi and Sircar (2013)."""

from calib.papers.choi_sircar import forward as choi_sircar_forward
from calib.papers.choi_sircar.backward import backward, gains, preset_jobs
from calib.papers.exhibit import Paper, Part, published

_QUOTED = frozenset({"quotes", "date"})

PAPER = Paper(
    published("choi-sircar")["citation"],
    (
        Part(
            "backward",
            "Tables 5 and 6: each date's fit, and the skews it implies",
            backward,
            _QUOTED | {"names", "options"},
            preset_jobs,
        ),
        Part("gains", "What maturities, defaults, dispersion and recoveries each gain", gains, _QUOTED, preset_jobs),
        choi_sircar_forward.PART,
    ),
    limits=(
        "The paper's CDS curves of 125 names are not published, so names are equal here unless you give the curves. It "
        "prints no fitted parameters either. Our fits are therefore other fits to the same quotes, and not theirs.",
        "Its options are not published. Tables 3 and 4 and Figures 3 to 6 need them, and so do the market's curves in "
        "Figures 7 to 9. So its conclusion, that credit priced more systematic risk than equity from 2008, cannot be "
        "tested without options of your own.",
        "It gives no coupon for three upfronts of January and April 2009. The shipped quotes assume 500bp.",
    ),
)
