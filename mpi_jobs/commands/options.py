"""The command `tranchesim options`."""

import logging
from collections import Counter
from dataclasses import asdict

import click

from mpi_jobs.commands.flags import SETTINGS, json_option, parse_overrides, set_option
from mpi_jobs.terminal.options import print_options
from mpi_jobs.terminal.tables import print_json
from sim import price_options
from sim.runfile import load_market

_LISTS = ("--maturity", "--moneyness")


class _ListCommand(click.Command):
    """Reads `--maturity 1 2` as `--maturity 1 --maturity 2`, since click's flags take a fixed number of values."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        flag = None
        for word in args:
            if words and words[-1] in _LISTS:
                words.append(word)
            elif flag and _is_number(word):
                words += [flag, word]
            else:
                flag = name if (name := word.partition("=")[0]) in _LISTS else None
                words.append(word)
        return super().parse_args(ctx, words)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _number(word: str) -> float:
    if not _is_number(word):
        raise ValueError(f"{word!r} is not a number. Write decimals with no unit, and spaces between them: 0.5 1 2.")
    return float(word)


@click.command(cls=_ListCommand, context_settings=SETTINGS)
@click.argument("source", metavar="RUN")
@click.option("--maturity", type=_number, multiple=True, required=True, metavar="T ...", help="Years to expiry.")
@click.option("--moneyness", type=_number, multiple=True, required=True, metavar="K ...", help="Strike over spot.")
@set_option
@json_option
def options(
    source: str, maturity: tuple[float, ...], moneyness: tuple[float, ...], assignments: tuple[str, ...], as_json: bool
) -> None:
    """Price European options on the market of RUN, with a spot of 1.

    Gives calls, puts, implied volatilities and the risk-neutral density, for each maturity and each moneyness. RUN is
    a run file or a preset, and needs no contracts.

    \b
    Examples:
      tranchesim options cgy-series-5 --maturity 1 5 --moneyness 0.6 0.8 1 1.2
      tranchesim options run.toml --maturity 0.25 --moneyness 1 --set market.rate=0.05 --json
    """
    run = load_market(source, overrides=parse_overrides(assignments))
    rows = price_options(run, maturities=maturity, moneyness=moneyness)
    notes = Counter(row.note for row in rows if row.note)
    if not as_json:
        print_options(run, rows, list(notes))
        return
    printed = [{key: value for key, value in asdict(row).items() if value != ""} for row in rows]
    print_json({"model": run.model, "options": printed})
    for note, count in notes.items():
        logging.getLogger("tranchesim").warning("Warning, on %d of the options: %s", count, note)
