"""Run in FinancePy's environment: for each line of input, print the CPU time of six five-year tranches on 125 names."""

import sys
import time
from contextlib import redirect_stdout
from itertools import pairwise

POINTS = (0.0, 0.03, 0.07, 0.10, 0.15, 0.30, 1.0)


def main() -> None:
    with redirect_stdout(None):  # it prints a banner
        from financepy.market.curves.cds_curve import CDSCurve
        from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
        from financepy.products.credit.cds import CDS
        from financepy.products.credit.cds_tranche import CDSTranche
        from financepy.utils.date import Date

    today, maturity = Date(20, 12, 2005), Date(20, 12, 2010)
    curves = [CDSCurve(today, [CDS(today, maturity, 0.0049)], FlatDiscountCurve(today, 0.045), 0.4)] * 125
    tranches = [CDSTranche(today, maturity, attach, detach) for attach, detach in pairwise(POINTS)]
    for _ in sys.stdin:
        start = time.process_time()
        for tranche in tranches:
            tranche.value_bc(today, curves, 0.0, 0.0, 0.3, 0.3)  # by default the recursion, on 50 points
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    main()
