"""`gridbalance reserve`: the reserve of a coming day, and whether such sizes hold."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import print_json, say
from grid_env._util.exceptions import printable

if TYPE_CHECKING:
    from grid_env.readers.history import ReadOptions

_FILES = "Files of past forecasts and measurements, and of the forecast for the day."
_DATE = "The day to size, such as 2025-03-01. It needs a forecast, but no measurements."
_PERIOD = (
    "In place of --date, check the method on these past days, such as 2024-01-01/2024-12-31. Each is sized "
    "from what was known before it."
)
_TARGET = "The accepted probability that the reserve falls short on a day, or in a block, in each direction."
_BLOCK_HOURS = (
    "Size each block of so many hours of the local day, such as 4. They must divide 24. The target is then each "
    "block's."
)
_ERRORS = "Whose forecast errors count: one or more of wind, solar and load, with commas between."
_DECIDED = "Use only the measurements up to this time on the day before."
_LARGEST = "The MW of the largest generator that may trip. The upward reserve is at least this."
_RESERVE_PRICE = (
    "The price of one MW of reserve for the day. Give both prices to find the cheapest mix of reserve and "
    "battery."
)
_BATTERY_PRICE = "The price of one MWh of battery for the day."
_WINDOW = "The most past days that the method's regressions are fitted to."
_REFIT = "Fit the regressions again after this many days."
_OUT = "Write the results and an HTML report into this folder."


@with_read_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=_FILES)],
    date: Annotated[str | None, typer.Option(metavar="D", help=_DATE)] = None,
    period: Annotated[str | None, typer.Option(metavar="FROM/TO", help=_PERIOD)] = None,
    target: Annotated[float, typer.Option(metavar="P", help=_TARGET)] = 0.01,
    block_hours: Annotated[float | None, typer.Option(metavar="H", help=_BLOCK_HOURS)] = None,
    errors: Annotated[str, typer.Option(metavar="SERIES", help=_ERRORS)] = "wind",
    decided_at: Annotated[str, typer.Option(metavar="HH:MM", help=_DECIDED)] = "12:00",
    day_timezone: options.DayTimezone = None,
    largest_unit_mw: Annotated[float | None, typer.Option(metavar="X", help=_LARGEST)] = None,
    reserve_price: Annotated[float | None, typer.Option(metavar="X", help=_RESERVE_PRICE)] = None,
    battery_price: Annotated[float | None, typer.Option(metavar="X", help=_BATTERY_PRICE)] = None,
    window_days: Annotated[int, typer.Option(metavar="N", help=_WINDOW)] = 730,
    refit_days: Annotated[int, typer.Option(metavar="N", help=_REFIT)] = 30,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    overwrite: options.Overwrite = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Find how much reserve power to keep ready for a day's forecast errors.

    Upward reserve covers a shortfall of power, such as less wind than was
    forecast. Downward reserve covers a surplus. Both are in the MW of your files,
    and no grid is simulated. Give --date for one day, or --period to check how
    well the method would have done on past days.

    Example:

        gridbalance reserve history.csv tomorrow.csv --date 2025-03-01
    """
    from experiments.fitting import account
    from experiments.forecasting import reserve
    from experiments.forecasting.reserves.blocks import read_block_hours
    from experiments.forecasting.reserves.description import describe_reserve
    from grid_env.readers.history import read_series

    block_hours = read_block_hours(block_hours)  # before the files, which take a while to read
    history = read_series(files, read_options, errors=errors, measured=False)
    say([*account.describe_sources(history), ""], sys.stderr)
    summary = reserve(
        history,
        date=date,
        period=period,
        target=target,
        block_hours=block_hours,
        decided_at=decided_at,
        day_timezone=day_timezone,
        largest_unit_mw=largest_unit_mw,
        reserve_price=reserve_price,
        battery_price=battery_price,
        window_days=window_days,
        refit_days=refit_days,
        out=out,
        overwrite=overwrite,
    )
    report_lines = [printable(f"Report: {out / 'report.html'}")] if out else []
    if as_json:
        print_json(summary)
        say(report_lines, sys.stderr)
    else:
        say([*describe_reserve(summary, has_report=out is not None), *report_lines])
