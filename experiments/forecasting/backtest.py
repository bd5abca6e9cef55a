"""Fit on a rolling window, predict each day before it happens, then play it."""

import hashlib
import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from experiments.evaluation.api import as_model
from experiments.forecasting.backtest_days import check_span, days_before, scale_of_first_window, scored_days
from experiments.forecasting.backtest_records import BASELINE, BacktestSetup
from experiments.forecasting.backtest_run import BacktestRun
from experiments.forecasting.calibration import CALIBRATION_DAYS
from experiments.forecasting.decision import read_decision
from experiments.forecasting.error_choice import (
    check_only_wind,
    name_of_error_model,
    read_wind_model,
    users_error_model,
)
from experiments.forecasting.prediction import MAX_PATHS, check_model
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import agent_spec
from experiments.workers.checkpoint import Checkpoint, model_digest, open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.progress import show_progress
from experiments.workers.provenance import object_digest
from experiments.workers.runner import Runner
from grid_env import ErrorModel, Model, WindModel
from grid_env._util.arguments import whole_number
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.history.local_clock import on_local_clock, read_zone
from grid_env.history.measured_days import read_period
from grid_env.history.record import History
from grid_env.history.suspects import check_history
from grid_env.model.sizes import is_fitted
from grid_env.replay.series import history_for
from grid_env.uncertainty.fit_steps import LEAST_DAYS

_MAX_DAYS = 36_500


def backtest(
    history: Any,
    model: Model | ScenarioLike = "three-node",
    agent: Any = "greedy",
    *,
    wind_model: str | WindModel = "conditional",
    window_days: int = 365,
    refit_days: int = 91,
    period: Any = None,
    data_scale: float | None = None,
    paths: int | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = False,
    read_options: Any = None,
    day_timezone: str | None = None,
    errors: Any = None,
    decided_at: Any = None,
    calibration_days: int = CALIBRATION_DAYS,
) -> dict[str, Any]:
    """Check on past days whether the predicted risks of failure came true, as `gridbalance backtest` does.

    Each measured day's risk is predicted from what was known before it, and the day is then simulated with its
    measured forecast errors. Returns the contents of summary.json, with the folder of the results under the key
    `out`.

    - `history` is a path, a DataFrame, a list of those, or a `History`. `agent` and `model` are given as in
      `compare`.
    - `wind_model` is "conditional", "chain" or your own `WindModel`. A scenario's own `WindModel` takes the place of
      "conditional". The model is fitted to the last `window_days` days, again every `refit_days` days, and is scored
      beside the paper's chain. Your own is fitted by its method `fit`.
    - `paths` is how many times each day's forecast errors are sampled.
    - `data_scale` is the MW of the grid that stand for one MW of the data. A fitted scenario has its own. For any
      other, the default makes the forecast error of the first window as large as the scenario's.
    - `day_timezone` is the zone in which a day runs from midnight to midnight, by default UTC.
    - `errors` names the series whose forecast errors count, such as "wind,solar,load".
    - `decided_at`, such as "12:00", limits each prediction to the measurements up to that time on the day before.
    - `calibration_days` is how many days before each day correct its prediction, by how their own came true. Those
      that lie before the scored days are predicted and played too. With 0, or with the paper's chain, nothing is
      corrected.
    """
    # These load matplotlib.
    from experiments.forecasting.report.backtest_files import FILES, POLICY, write_backtest
    from experiments.reporting.stale_policies import earlier_policy

    model = as_model(model)
    spec = agent_spec(agent)
    check_model(model)
    wind_choice = read_wind_model(wind_model)
    users_model = users_error_model(model.scenario, wind_choice)
    window_days = whole_number("window_days", window_days, LEAST_DAYS, _MAX_DAYS)
    refit_days = whole_number("refit_days", refit_days, 1, _MAX_DAYS)
    calibration_days = whole_number("calibration_days", calibration_days, 0, _MAX_DAYS)
    if wind_model == BASELINE:
        calibration_days = 0
    if paths is not None:
        paths = whole_number("paths", paths, 1, MAX_PATHS)
    period = read_period(period)
    zone = read_zone(day_timezone)
    decided_seconds = read_decision(decided_at)
    folder = None if out is None else Path(out)

    history = on_local_clock(history_for(model, history, read_options, errors), zone)
    if users_model:
        check_only_wind(history)
    check_span(history, window_days, period)
    if data_scale is None and folder and not overwrite:
        data_scale = _scale_of_unfinished_run(folder)
    if data_scale is None:
        if users_model or is_fitted(model.scenario):
            data_scale = model.scenario.data_scale
        else:
            data_scale = scale_of_first_window(model.scenario, history, window_days)
    days = scored_days(model, history, window_days, period, data_scale)
    earlier_days = days_before(model, history, days, calibration_days)
    history, _ = check_history(history)  # The days carry its warnings.
    setup = BacktestSetup(
        model=model,
        spec=spec,
        history=history,
        wind_model=users_model.label if users_model else str(wind_model),
        error_model_name=name_of_error_model(model.scenario, wind_choice),
        window_days=window_days,
        refit_days=refit_days,
        data_scale=data_scale,
        days=days,
        earlier_days=earlier_days,
        calibration_days=calibration_days,
        decided_seconds=decided_seconds,
    )

    settings = _settings(setup, users_model, paths, zone)
    files = [POLICY, *FILES] if spec.needs_training else list(FILES)
    with open_checkpoint(folder, "backtest", settings, files, overwrite) as saved:
        with show_progress(saved, progress) as bars:
            runner = Runner(executor or InProcess(), saved, bars)
            result = BacktestRun(setup, runner, users_model).run(paths)
        with saved.publishing(earlier_policy(saved.out, "summary.json", spec)) as staging:
            summary = write_backtest(staging, setup, result)
    return summary | {"out": str(saved.out)}


def _scale_of_unfinished_run(folder: Path) -> float | None:
    """Return the scale of saved progress in format 2, whose default may differ from today's."""
    settings = Checkpoint(folder).saved_settings() or {}
    return settings.get("`data_scale`") if settings.get("format_version") == 2 else None


def _settings(
    setup: BacktestSetup, users_model: ErrorModel | None, paths: int | None, zone: str
) -> dict[str, Any]:
    """Return all that must be the same for a stopped run to resume, under the names that a message would use."""
    # The default goes unstated, as in the saved progress of releases that did not have this setting.
    is_usual_calibration = setup.wind_model == BASELINE or setup.calibration_days == CALIBRATION_DAYS
    return {
        "`scenario`": model_digest(setup.model),
        "`levels`": setup.model.levels,
        "`action_grid`": setup.model.action_grid,
        "the history": _history_digest(setup.history),
        "`period`": EvaluationDays.select(None, 0, setup.days).history_digest(),
        f"`agent={setup.spec.text}`": setup.spec.digest(),
        "`paths`": paths,
        "the wind model": object_digest([users_model]) if users_model else None,
        "`decided_at`": setup.decided_seconds,
        "`day_timezone`": None if zone == "UTC" else zone,
        "`wind_model`": setup.wind_model,
        "`window_days`": setup.window_days,
        "`refit_days`": setup.refit_days,
        "`data_scale`": setup.data_scale,
        "`calibration_days`": None if is_usual_calibration else setup.calibration_days,
    }


def _history_digest(history: History) -> str:
    digest = hashlib.sha256()
    for part in history.parts:
        digest.update(part.table.to_numpy().tobytes())
    digest.update(str(history.table.index[0]).encode())
    return digest.hexdigest()
