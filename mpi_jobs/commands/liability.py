"""The command `tranchesim liability`."""

from typing import TYPE_CHECKING, Any

import click

from mpi_jobs.cluster.process import Process
from mpi_jobs.commands import shi_flags
from mpi_jobs.commands.flags import SETTINGS
from mpi_jobs.commands.shi_flags import figure
from mpi_jobs.terminal.tables import print_json, print_table, print_text

if TYPE_CHECKING:
    from calib.shi.firm import ImpliedFirm

_DAYS_SHOWN = 5


@click.command(context_settings=SETTINGS)
@click.option("--options", required=True, metavar="FILE", help="Implied volatilities at several strikes, by date.")
@click.option("--prices", metavar="FILE", help="The share price by date. One date of options needs none.")
@click.option("--firm", metavar="NAME", help="The firm's series, where the prices hold several.")
@shi_flags.output_option
@shi_flags.overwrite_option
@click.option("--end", metavar="DATE", help="The date of the valuation. Default: the last of the options.")
@click.option("--years", type=float, metavar="T", help="The window for the liability's law. Default: 0.25.")
@click.option("--history", is_flag=True, help="Add the five-year spread on every date, each from its own window.")
@click.option("--liability", type=float, metavar="AMOUNT", help="The debt per share, if known. It is then not implied.")
@shi_flags.vix_option
@shi_flags.recovery_option
@shi_flags.option_table_options
@click.pass_obj
def liability(process: Process, /, output: str | None, overwrite: bool, as_json: bool, **flags: Any) -> None:
    """Imply a firm's liability and CDS spreads from its options.

    Fits the asset volatility and the liability of the shi-chadam model to each date's smile, and a Gamma law to those
    liabilities. Where the options do not determine the liability, it says why and exits with 1.

    \b
    Examples:
      tranchesim liability --prices prices.csv --options vols.csv --rate 0.04 -o firm.toml
      tranchesim liability --prices prices.csv --options vols.csv --liability 42 --vix --json
    """
    from calib.shi.firm import implied_liability
    from calib.workshop import Workshop

    given = shi_flags.arguments(flags)
    shi_flags.check_run_file(output, [given["options"], given.get("prices")], overwrite)
    found = implied_liability(**given, workshop=Workshop(process.workers(1)))
    shi_flags.write_run_file(output, found.run)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_tables(found)


def _print_tables(firm: "ImpliedFirm") -> None:

    law, days = firm.liability, firm.days[-_DAYS_SHOWN:]
    print_text(firm.run.title)
    rows = [
        [
            str(day.date or ""),
            f"{day.equity:.6g}",
            *figure(day.liability, day.liability_se),
            *figure(day.implied.volatility, day.implied.volatility_se, 100),
            "" if day.implied.rmse is None else f"{100 * day.implied.rmse:.3f}",
            "not determined" if day.implied.cause else "",
        ]
        for day in days
    ]
    print_table(["Date", "Share\nprice", "Liability", "s.e.", "Asset\nvol %", "s.e.", "Smile's RMSE\nvol %", ""], rows)
    if len(days) < len(firm.days):
        print_text(f"These are the last {len(days)} of {len(firm.days)} dates, from {firm.days[0].date}.")
    estimates = [["Liability", *figure(law.mean, law.mean_se)]]
    if law.law == "gamma":
        estimates = [
            ["Liability: mean", *figure(law.mean, law.mean_se)],
            ["Liability: std", *figure(law.std, law.std_se)],
            ["Gamma law: shape", f"{(law.mean / law.std) ** 2:.4g}", ""],
            ["Gamma law: scale", f"{law.std**2 / law.mean:.4g}", ""],
        ]
    estimates.append(["Asset volatility, %", *figure(firm.volatility, firm.volatility_se, 100)])
    if firm.realised_volatility:
        estimates.append(
            ["Realised in the prices, %", *figure(firm.realised_volatility, firm.realised_volatility_se, 100)]
        )
    print_table(["", "Estimate", "s.e."], estimates)
    spreads = [
        [f"{s.maturity:g}", *figure(s.spread_bp, s.spread_bp_se), f"{100 * s.survival:.2f}"] for s in firm.spreads
    ]
    print_table(["Years", "CDS\nbp", "s.e.", "Survival\n%"], spreads, left=0)
    if firm.history:
        history = [[str(s.date), *figure(s.spread_bp, s.spread_bp_se)] for s in firm.history]
        print_table(["Date", "Five-year\nCDS, bp", "s.e."], history)
    print_text(*firm.remarks)
