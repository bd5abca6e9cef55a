"""`gridbalance fit`: from measured wind to a chain, a mean day and a scenario that uses them."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli.history_options import with_read_options
from experiments.cli.options import read_scale
from experiments.cli.spelling import say
from grid_env._util.arguments import one_of
from grid_env._util.exceptions import InputError
from grid_env._util.unused_settings import warn_unused

if TYPE_CHECKING:
    from grid_env.readers.history import History, ReadOptions


_DAY_PANEL = "The mean day: the load and the wind forecast, averaged by time of day"
_FARM = (
    "A wind farm, named by a part of its columns' names, or as COLUMN=VALUE for its rows. Repeat to fit "
    "several farms with correlated errors."
)
_ERRORS = (
    "Whose forecast errors to fit: one or more of wind, solar and load, with commas between. By default wind."
)
_WIND_MODEL = (
    "The model of the forecast errors: chain (the paper's Markov chain, which ignores the forecast) or "
    "conditional (ours, which depends on it). Choose conditional for `risk`."
)


def _day_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_DAY_PANEL)


@with_read_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Files of past wind forecasts, measured wind and, optionally, load."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    scenario: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="The scenario whose grid is to get the fitted model.")
    ] = "three-node",
    states: Annotated[
        int, typer.Option(metavar="N", help="The number of forecast error values in the Markov chain.")
    ] = 41,
    step_seconds: Annotated[
        float | None,
        typer.Option(metavar="N", help="The length of a time step, in seconds. By default the scenario's."),
    ] = None,
    data_scale: Annotated[
        str | None,
        typer.Option(
            metavar="X",
            help="The MW of the simulated grid that stand for one MW of the data. The default makes the "
            "forecast error as large as the scenario's.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier fit in DIR.")] = False,
    months: Annotated[
        str | None,
        _day_option("LIST", "The months to average over, such as 6,7,8 or all. By default dec-feb."),
    ] = None,
    weekdays: Annotated[
        str | None,
        _day_option("LIST", "The weekdays to average over, such as sat,sun or all. By default mon-fri."),
    ] = None,
    day_timezone: Annotated[
        str | None,
        _day_option(
            "ZONE",
            "The time zone of the mean day, by default that of --timezone or else the files' own. It is also that of "
            "the daily pattern of solar and load, which is otherwise in UTC.",
        ),
    ] = None,
    keep_day: Annotated[
        bool,
        typer.Option(
            "--keep-day",
            help="Keep the scenario's own load and wind forecast, and do not use the mean day.",
            rich_help_panel=_DAY_PANEL,
        ),
    ] = False,
    wind_model: Annotated[str, typer.Option(metavar="MODEL", help=_WIND_MODEL)] = "chain",
    farm: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_FARM)] = None,
    load_error: Annotated[
        bool,
        typer.Option(
            "--load-error",
            help="Fit the load's forecast error too. This is for the chain; with the conditional model, use --errors "
            "wind,load.",
        ),
    ] = False,
    errors: Annotated[str | None, typer.Option(metavar="LIST", help=_ERRORS)] = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Fit a model of the forecast errors to measured data, and write a scenario.

    It prints how closely the model matches the data. The folder gets a
    scenario.toml, which compare, risk and backtest take as --scenario.

    Example:

        gridbalance fit history.csv --wind-model conditional --out mine
    """
    from experiments.fitting import account, fitting, folder
    from experiments.fitting.joint import fit_farms
    from experiments.fitting.mean_day import DayChoice
    from experiments.fitting.scenario_fit import check_scenario
    from grid_env.catalogue.scenario_files import load_scenario
    from grid_env.catalogue.tasks import is_continuous_id
    from grid_env.history.local_clock import read_zone
    from grid_env.readers.history import read_series
    from grid_env.uncertainty.chain_fit import check_chain_options

    one_of("wind_model", wind_model, ("chain", "conditional"))
    original = load_scenario(scenario)
    if is_continuous_id(scenario):
        warn_unused(
            "`scenario`: a scenario file holds no action grid, so play it with --action-grid continuous"
        )
    if step_seconds is None:
        step_seconds = original.step_seconds
    check_chain_options(states, step_seconds)
    scale = read_scale(data_scale)
    check_scenario(original, step_seconds, scale)
    days = DayChoice(months, weekdays, day_timezone or read_options.timezone)
    folder.check_folder(out, [*files, *read_options.forecast_file, *read_options.actual_file], overwrite)
    ignores_forecast = wind_model == "chain" and not errors
    if load_error and not ignores_forecast:
        raise InputError(
            "--load-error: works only with --wind-model chain, and without --errors; give --errors "
            "wind,load in its place"
        )

    joint = None
    if ignores_forecast and (farm or load_error):
        joint = fit_farms(files, read_options, farm or (), load_error)
        history = joint.total
    else:
        history = read_series(files, read_options, errors=errors or "wind", farms=farm or ())
    say(account.describe_history(history))
    fit = fitting.fit_history(
        history,
        original,
        days,
        states=states,
        step_seconds=step_seconds,
        data_scale=scale,
        keep_day=keep_day,
        wind_model=wind_model,
        clock=read_zone(day_timezone),
    )
    if joint:
        fit = fitting.with_joint_fit(fit, joint)
    say(account.describe_fit(fit))
    written = folder.save_fit(fit, out)
    say([f"\nWrote {', '.join(written)} to {out}"])

    scenario_flag = _path_flag("--scenario", out / folder.SCENARIO_FILE)
    say([f"Compare agents on sampled days: gridbalance compare {scenario_flag}"])
    if joint:
        say([_advice_on_joint_errors(load_error)])
    else:
        history_flag = _path_flag("--history", out / folder.HISTORY_FILE)
        say(_commands_for_measured_days(scenario_flag, history_flag, history, wind_model, day_timezone))


def _path_flag(flag: str, path: Path) -> str:
    return f"{flag} {shlex.quote(str(path))}"


def _advice_on_joint_errors(load_error: bool) -> str:
    advice = "add --wind-model conditional"
    if load_error:
        advice = "give --wind-model conditional --errors wind,load in place of --load-error"
    return f"This model ignores the forecast. For errors that depend on it, {advice}"


def _commands_for_measured_days(
    scenario_flag: str, history_flag: str, history: "History", wind_model: str, day_timezone: str | None
) -> list[str]:
    """Return the commands that use a fit on measured days, ready to be pasted."""
    kinds = list(dict.fromkeys(part.kind for part in history.parts))
    errors_flag = "" if kinds == ["wind"] else f" --errors {','.join(kinds)}"
    compare = (
        f"and on the measured days:       gridbalance compare {scenario_flag} {history_flag}{errors_flag}"
    )
    if wind_model == "chain" and not history.series:
        return [compare, "The chain tends to give fewer failed days than measured wind does, so run both."]
    risk = f"Tomorrow's risk:                gridbalance risk FORECAST_FILE {scenario_flag}{errors_flag}"
    if day_timezone:
        risk += f" --day-timezone {shlex.quote(day_timezone)}"
    return [compare, risk]
