"""`gridbalance risk`: the probability that a coming day fails."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import checks, options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import print_json, say

if TYPE_CHECKING:
    from grid_env.readers.history import ReadOptions

_FILES = (
    "The day's wind forecast. If the files also hold measured wind from before the day, the prediction uses "
    "it."
)
_ERROR = (
    "The forecast error (actual minus forecast) at 00:00, in the MW of the files. By default the measured "
    "one. Without a measurement, the wind model supplies it."
)
_DATE = "The day, such as 2025-03-01. It is needed if the files cover several."
_SOC = "The state of charge at 00:00, from 0 to 1. Give one value for all batteries, or repeat for each."
_SCALE = "The MW of the simulated grid that stand for one MW of the data. By default the scenario's."
_TARGET = "Also find the smallest battery whose failure probability is at most this."
_PATHS = (
    "How many times the day's forecast errors are sampled. By default 10,000, or 2,000 on a large grid, or "
    "400 for an agent without an act_batch method. A small --target raises the default."
)
_BACKTEST = (
    "The folder of a backtest with the same scenario, agent and options. The day is sampled from its latest "
    "model, and the figures are corrected by how its predictions came true."
)
_WIND_MODEL = (
    "The model of the forecast errors: conditional (ours, which depends on the forecast), chain (the "
    "paper's Markov chain), or your own as FILE.py:NAME. By default the scenario's, but a built-in "
    "scenario's chain is replaced by the conditional model."
)


@with_read_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FORECAST_FILE...", help=_FILES)],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    agent: options.Agent = "greedy",
    date: Annotated[str | None, typer.Option(metavar="D", help=_DATE)] = None,
    wind_error_mw: Annotated[float | None, typer.Option(metavar="X", help=_ERROR)] = None,
    soc: Annotated[list[float] | None, typer.Option(metavar="X", help=_SOC)] = None,
    target: Annotated[float | None, typer.Option(metavar="P", help=_TARGET)] = None,
    wind_model: Annotated[str | None, typer.Option(metavar="MODEL", help=_WIND_MODEL)] = None,
    paths: Annotated[int | None, typer.Option(metavar="N", help=_PATHS)] = None,
    levels: options.Levels = None,
    as_json: options.AsJson = False,
    data_scale: Annotated[str | None, typer.Option(metavar="X", help=_SCALE)] = None,
    day_timezone: options.DayTimezone = None,
    errors: options.Errors = None,
    decided_at: options.DecidedAt = None,
    backtest: Annotated[Path | None, typer.Option(metavar="DIR", help=_BACKTEST)] = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Predict from a day's wind forecast how likely the simulated grid is to fail.

    It samples the day's forecast errors many times, and runs an agent on each
    sample. A day fails if the frequency or a line's flow passes its limit. The
    command prints the probability of that, the hours in which it would happen,
    and the expected cost. A day's cost is its frequency deviation, summed over the
    nodes and over time. A failure ends the day, and adds a penalty to its cost.

    Example:

        gridbalance risk tomorrow.csv --scenario mine/scenario.toml --backtest checked
    """
    from rich.console import Console

    from experiments.fitting import account
    from experiments.forecasting import risk
    from experiments.forecasting.report.risk_lines import describe_risk
    from grid_env.replay.series import history_for

    model = options.load_model(scenario, levels)
    forecast = history_for(model, files, read_options, errors, measured=False)
    say([*account.describe_sources(forecast), ""], sys.stderr)
    with checks.agent_failures(), Console(stderr=True).status("simulating the day") as status:
        summary = risk(
            forecast,
            model,
            agent,
            date=date,
            wind_error_mw=wind_error_mw,
            soc=options.one_or_each(soc),
            target=target,
            wind_model=wind_model,
            paths=paths,
            progress=status.update,
            data_scale=options.read_scale(data_scale),
            day_timezone=day_timezone,
            decided_at=decided_at,
            backtest=backtest,
        )
    if as_json:
        print_json(summary)
    else:
        say(describe_risk(summary))
