"""The papers whose studies can be reproduced, and how a study is carried out."""

import datetime
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import fields
from importlib import import_module

from calib.data.name_table import read_names
from calib.data.option_table import read_options
from calib.data.quotes.quote_table import read_quotes
from calib.data.sheets.cells import day_of
from calib.data.sheets.dialect import PLAIN, Dialect
from calib.data.sheets.source import TableSource
from calib.papers.exhibit import Exhibit, Paper, Part, Reproduction, Sources, failures_in
from calib.solvers.executor import Executor
from sim.errors import InputError, PricingError, argument
from sim.montecarlo.workers import Threads
from sim.runfile.arguments import checks_types
from sim.runfile.validation import nearest

# Each module has a PAPER, and is imported only when that is asked for.
MODULES: dict[str, str] = {
    "cgy": "calib.papers.cgy.cgy_study",
    "choi-sircar": "calib.papers.choi_sircar.choi_sircar_study",
    "eckner": "calib.papers.eckner",
    "models": "calib.papers.models",
    "shi": "calib.papers.shi",
}


@checks_types
def reproduce(
    paper: str,
    *,
    only: str | Sequence[str] = (),
    quotes: TableSource | None = None,
    options: TableSource | None = None,
    names: TableSource | None = None,
    date: datetime.date | str | None = None,
    dialect: Dialect | None = None,
    paths: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Reproduction:
    """Compute a paper's tables, on the published quotes or on your own.

    A table is a CSV or xlsx file, a DataFrame or a list of dictionaries.

    Args:
        paper: One of cgy, choi-sircar, eckner, models and shi.
        only: The names of some parts. By default all are computed.
        quotes: A table of index and tranche quotes, in place of the paper's.
        options: A table of index options' volatilities.
        names: A table of the names' CDS curves.
        date: This date of the quotes alone.
        dialect: Settles what is ambiguous in the tables.
        paths: For the parts that simulate.
        seed: For the parts that simulate.
        threads: The result does not depend on it.

    Returns:
        Our figures beside the published ones. A part that fails is in `failures`.

    Raises:
        InputError: On bad input.
        PricingError: If every part fails.

    Example:
        >>> prices, deltas = reproduce("eckner", only="parameters").exhibits
    """
    dialect = dialect or PLAIN
    sources = Sources(
        quotes=quotes, options=options, names=names, date=day_of(date, dialect), paths=paths, seed=seed, dialect=dialect
    )
    study, executor = find_paper(paper), Executor(Threads(threads))
    exhibits: list[Exhibit] = []
    failures = {}
    for part in chosen_parts(paper, [only] if isinstance(only, str) else only, sources):
        try:
            found = exhibits_of(part, sources, executor)
        except PricingError as error:
            failures[part.name] = str(error)
        else:
            exhibits += found
            failures |= failures_in(part.name, found)
    if failures and not exhibits:
        raise PricingError(next(iter(failures.values())))
    return Reproduction(
        paper=paper, citation=study.citation, exhibits=tuple(exhibits), limits=study.limits, failures=failures
    )


def find_paper(name: str) -> Paper:
    if name not in MODULES:
        raise InputError("there is no such paper.", nearest(name, MODULES, "papers"), name)
    paper: Paper = import_module(MODULES[name]).PAPER
    return paper


def chosen_parts(paper: str, only: Sequence[str], sources: Sources) -> list[Part]:
    """In the paper's order. Refuses a source that none of them heeds."""
    parts = {part.name: part for part in find_paper(paper).parts}
    for name in only:
        if name not in parts:
            raise InputError(f"{paper} has no such part.", nearest(name, parts, "parts"), argument("only", name))
    chosen = [part for part in parts.values() if not only or part.name in only]
    for key in (field.name for field in fields(Sources) if field.name != "dialect"):
        if getattr(sources, key) is not None and not any(key in part.takes for part in chosen):
            takers = " or ".join(argument("only", part.name) for part in parts.values() if key in part.takes)
            cause = f"no chosen part of {paper} uses it" if takers else f"no part of {paper} uses it"
            raise InputError(f"{cause}.", f"Leave it out{takers and ', or add '}{takers}.", argument(key))
    if sources.dialect != PLAIN and all(
        x is None for x in (sources.quotes, sources.options, sources.names, sources.date)
    ):
        raise InputError(
            "There is no table of yours for the flags on tables to act on.", "Give one, or leave them out."
        )
    for key, value, least in ("paths", sources.paths, 1), ("seed", sources.seed, 0):
        if value is not None and value < least:
            raise InputError(f"{value} is too small.", f"It must be at least {least}.", argument(key))
    for part in chosen:
        part.check(sources)
    for remark in _remarks(sources):
        logging.getLogger("tranchesim").warning("Note: %s", remark)
    return chosen


def _remarks(sources: Sources) -> Iterator[str]:
    """How the user's tables are read, which no one part is the place to say."""
    for read, source in (read_quotes, sources.quotes), (read_options, sources.options):
        if source is not None:
            yield from read(source, sources.dialect).remarks
    if sources.names is not None:
        yield from read_names(sources.names, sources.dialect)[1]


def exhibits_of(part: Part, sources: Sources, executor: Executor) -> tuple[Exhibit, ...]:
    exhibits = tuple(part.compute(sources, executor))
    for exhibit in exhibits:
        for entry in exhibit.entries:
            if not all(math.isfinite(x or 0) for x in (entry.ours, entry.ours_se, entry.published, entry.market)):
                raise PricingError(f"{exhibit.title}: the figure for {', '.join(entry.labels)} is not a number.")
    return exhibits
