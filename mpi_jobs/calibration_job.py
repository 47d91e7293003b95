"""One calibration job: fit the dates, and write each as it is finished."""

import logging

from calib.alternation import settle_markets
from calib.calibration import fit_dates, gather
from calib.days import Study
from calib.outcome import Calibration
from calib.workshop import Workshop
from mpi_jobs.calibration_files import Outputs
from mpi_jobs.progress import progress_display
from sim.montecarlo.workers import Workers

_log = logging.getLogger("tranchesim")


def run_calibration(study: Study, workers: Workers, outputs: Outputs) -> Calibration:
    fits = []
    with progress_display() as show:
        workshop = Workshop(workers, _log.info, show)
        markets = settle_markets(study, workshop)
        for fit in fit_dates(study, markets, workshop):
            fits.append(fit)
            if len(markets.days) > 1:
                _log.info(
                    "%s %s: %d of %d dates.",
                    fit.date,
                    "failed" if fit.error else "is fitted",
                    len(fits),
                    len(markets.days),
                )
            outputs.write_run(fit)
    found = gather(study, markets, fits)
    outputs.write_table(found)
    return found
