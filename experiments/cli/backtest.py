"""`gridbalance backtest`: whether the risk figures come true on measured days."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import checks, options
from experiments.cli.history_options import with_read_options
from experiments.cli.spelling import say
from grid_env._util.exceptions import printable

if TYPE_CHECKING:
    from grid_env.readers.history import ReadOptions

_SCALE = (
    "The MW of the simulated grid that stand for one MW of the data, such as 1/1500. A scenario from `fit` "
    "has its own. For any other, the default makes the forecast error of the first window as large as the "
    "scenario's."
)
_PATHS = (
    "How many times each day's forecast errors are sampled. By default 500, or 100 on a large grid or for "
    "an agent without an act_batch method."
)
_CALIBRATION_DAYS = (
    "Correct each day's prediction by how those of this many days before it came true. Such days are predicted "
    "too if they are not scored, which takes time. 0 corrects nothing."
)
_WIND_MODEL = (
    "The model of the forecast errors: conditional (ours, which depends on the forecast), chain (the "
    "paper's Markov chain), or your own as FILE.py:NAME."
)


@with_read_options
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files of past wind forecasts and measured wind.")
    ],
    scenario: options.Scenario = options.DEFAULT_SCENARIO,
    agent: options.Agent = "greedy",
    wind_model: Annotated[str, typer.Option(metavar="MODEL", help=_WIND_MODEL)] = "conditional",
    window_days: Annotated[
        int, typer.Option(metavar="N", help="The window: how many past days each model is fitted to.")
    ] = 365,
    refit_days: Annotated[
        int, typer.Option(metavar="N", help="Fit the model again after this many days.")
    ] = 91,
    calibration_days: Annotated[int, typer.Option(metavar="N", help=_CALIBRATION_DAYS)] = 730,
    period: options.Period = None,
    data_scale: Annotated[str | None, typer.Option(metavar="X", help=_SCALE)] = None,
    paths: Annotated[int | None, typer.Option(metavar="N", help=_PATHS)] = None,
    levels: options.Levels = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results. By default a new runs/backtest-N."),
    ] = None,
    overwrite: options.Overwrite = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    day_timezone: options.DayTimezone = None,
    errors: options.Errors = None,
    decided_at: options.DecidedAt = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Check on past days whether the predicted risks of failure came true.

    For each measured day, it predicts the probability that the simulated grid
    fails, from what was known before that day. It then simulates the day with its
    measured forecast errors, and writes a report that compares predictions and
    outcomes. The files must reach beyond the first window, which is not scored.
    A stopped run resumes when you repeat the command.

    Example:

        gridbalance backtest history.csv --period 2020-01-01/2020-12-31
    """
    from experiments.evaluation import open_executor
    from experiments.fitting import account
    from experiments.forecasting import backtest
    from experiments.forecasting.report.backtest_lines import describe_backtest
    from grid_env.replay.plans import reads_load
    from grid_env.replay.series import history_for

    model = options.load_model(scenario, levels)
    scale = options.read_scale(data_scale)
    history = history_for(model, files, read_options, errors)
    say([*account.describe_history(history, load=reads_load(model)), ""], sys.stderr)
    with open_executor(workers, scheduler) as executor, checks.agent_failures():
        summary = backtest(
            history,
            model,
            agent,
            wind_model=wind_model,
            window_days=window_days,
            refit_days=refit_days,
            period=period,
            data_scale=scale,
            paths=paths,
            out=out,
            executor=executor,
            overwrite=overwrite,
            progress=True,
            day_timezone=day_timezone,
            decided_at=decided_at,
            calibration_days=calibration_days,
        )
    report = Path(summary["out"], "report.html")
    say([*describe_backtest(summary), printable(f"Report: {report}")])
