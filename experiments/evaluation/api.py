"""`compare` and `evaluate`: from a caller's arguments to the pipeline of `experiments.play`, and back to results."""

import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.evaluation.request import (
    check_size_of_trace,
    request_for,
    result_files,
    settings_of,
    with_wrappers,
)
from experiments.play import lineup
from experiments.play.comparison import OPTIMAL
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import Wrappers, agent_spec, wrapper_specs
from experiments.play.naming.agent_specs import parse_agent
from experiments.play.stages import GAP, Entrant, Pipeline
from experiments.play.variants import check_weather, compare_with_variants, read_variants
from experiments.reporting.action_grids import other_grid_note
from experiments.workers.checkpoint import open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.failures import AgentError
from experiments.workers.progress import show_progress
from experiments.workers.runner import Record, Runner
from grid_env import InputError, Model
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.history_option import read_measured
from grid_env.model.delivery import delivery_warnings
from grid_env.model.sizes import level_warnings

if TYPE_CHECKING:
    from grid_env.replay.days import HistoryLike

_INTERNAL_COLUMNS = ("actions", "continuous_actions", "gap_cells")


def evaluate(
    agent: Any,
    model: Model | ScenarioLike,
    *,
    episodes: int | None = None,
    seed: int = 0,
    history: "HistoryLike | None" = None,
    executor: Executor | None = None,
    wrappers: Wrappers = None,
    period: Any = None,
    data_scale: float | None = None,
    read_options: Any = None,
    gap: bool | None = None,
) -> Record:
    """Run one agent on the days that `compare` would use, and return each day's results. Nothing is written.

    The arguments are as in `compare`. The result maps each of these names to an array with one value for each day:

    - `cost` and `j`: the day's cost and the paper's measure J, in Hz·h.
    - `violation`: 0 if the day did not fail. Otherwise the cause: 1 for the frequency, 2 for a line, 3 for the
      solver.
    - `line`: the index among the scenario's lines of the one whose overload ended the day, or −1.
    - `steps` and `shield_steps`: how many steps the day lasted, and in how many the shield replaced the action.
    - `seconds`: the time that the agent took to decide.
    - `throughput_mwh` and `reserve_mwh`: the energy through the batteries, and the energy of the reserve that was
      used.

    On sampled days of a model whose optimum can be computed, there are two more. `adjusted_cost` has the same
    expected value as `cost`, with most of the sampling noise removed. The mean of `gap` is the `gap_to_optimum` of
    `compare`. `gap=False` saves the time of computing the optimum, and `gap=True` raises an error if there is none.

    If the agent raises an exception, this raises `AgentError`, whose `days` holds the days that were finished.
    """
    model = as_model(model)
    spec = agent_spec(agent)
    spec = replace(spec, wrappers=spec.wrappers + wrapper_specs(wrappers))
    days = _select_days(model, episodes, seed, history, period, data_scale, read_options)
    for warning in (
        *days.warnings,
        *days.notes,
        *level_warnings(model),
        *delivery_warnings(model, days.reserve_mw),
    ):
        warnings.warn(warning, stacklevel=2)

    pipeline = Pipeline(model, Runner(executor or InProcess()))
    entrant = Entrant(pipeline, spec, days)
    optimal = _enter_optimal_policy(pipeline, days, gap)
    pipeline.play([entrant, optimal] if optimal else [entrant], judged=optimal is not None)
    try:
        pipeline.finish()
    except (InputError, AgentError) as error:
        vars(error)["days"] = entrant.finished_days()
        raise
    for note in entrant.notes:
        warnings.warn(f"{spec.text} {note}", stacklevel=2)
    if optimal and (note := other_grid_note(model, entrant.action_grid, "the optimum")):
        warnings.warn(f"{spec.text} {note}", stacklevel=2)
    played = _days_with_gap(pipeline, days, entrant, optimal) if optimal else entrant.days()
    return {key: values for key, values in played.items() if key not in _INTERNAL_COLUMNS}


def compare(
    agents: Sequence[Any] | Mapping[str, Any] | None,
    model: Model | ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    history: "HistoryLike | None" = None,
    foresight: bool | None = None,
    gap: bool = True,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = False,
    wrappers: Wrappers = None,
    period: Any = None,
    data_scale: float | None = None,
    lower_bound: bool | None = None,
    read_options: Any = None,
    variants: Sequence[Model | ScenarioLike] | Mapping[str, Model | ScenarioLike] | None = None,
    trace: bool = False,
) -> dict[str, Any]:
    """Run several agents on the same days, and write a report, as `gridbalance compare` does.

    Returns the contents of summary.json, with the folder of the results under the key `out`.

    - `agents` is a list, a mapping from names to agents, or None for the defaults. An agent is a name as on the
      command line, a class, an instance or a Stable-Baselines3 model. If one raises an exception, it is listed under
      `errors`, and the days that it finished are kept.
    - `model` is a `Model`, a task's id or a scenario.
    - `history` is one or more files of measured data, which are replayed in place of sampled days. `period`,
      `data_scale` and `read_options` apply to it as they do in an environment.
    - `executor` runs the work, and can come from `open_executor`. Without one the work is done in this process, and
      an agent that you pass as an instance is used itself, not a copy of it.
    - `variants` is a list of other scenarios, or a mapping from names to them. The agents play each on the same weather
      as `model`, and one that cannot have that weather is refused. A variant that is not a `Model` takes the action
      grid of `model`. With variants, the lower bound is computed by default.
    - `trace` also writes steps.csv, with a row for each agent, day and step. It may hold 50 million values.

    Sampled day i is the episode of `reset(seed=seed * 10_000_000 + i)`. The limits are 50 agents, 100 variants and a
    million days. These are the defaults:

    - There are 1,000 days on grids of up to 30 nodes, 300 up to 300 nodes, 100 up to 3,000 nodes, and 30 beyond.
      There are at most 100 if every day has a new forecast, and at most 40 if an action has a level for each device
      (a `MultiDiscrete` space).
    - The agents are `idle`, `greedy`, `tree` (with horizon 1 if 2 would take long), `optimal` where it can be
      computed, and `ppo` on up to 500 nodes. If an action has a level for each device, `mpc` and `search` replace the
      last three. A default agent that is left out is listed with the reason. One that you name is never left out.
    - Foresight, the least cost of a day whose wind is known in advance, is computed with the default agents if there
      is at most one battery control.

    summary.json has the settings, `agents`, `optimum`, `foresight`, `lower_bound`, `alike` (agents that chose nearly
    the same actions), `left_out`, `errors`, `notes` and `cautions` (the notes that the terminal shows). Each entry of
    `agents` has `agent` (its name), `episodes`, `gap_estimator`, `failures` and `failures_by_line`. It also has
    `mean_cost`, `mean_penalty` (the part of that which failures cause), `mean_j`, `mean_throughput_mwh`,
    `mean_reserve_mwh`, `failure_rate`, `difference_from_best`, `gap_to_optimum`, `gap_to_bound` and
    `seconds_per_decision`, each with its 95% confidence interval as `NAME_interval`. `gap_to_bound` is `mean_cost`
    divided by the `expected_cost` of `lower_bound`, minus one.

    Each entry of `variants` has `variant` (its name), `scenario`, `differs_in` (the fields that are not the base's),
    `agents`, `optimum`, `lower_bound` and `left_out`. Its agents, its optimum and its lower bound also have
    `difference_from_base`, with its interval. variants.csv is like episodes.csv, for the base and all variants.

    episodes.csv has a row for each agent and day, with `agent`, `episode`, `cost`, `j`, `violation`, `steps`, `seed`
    or `date`, `shield_steps`, `foresight_cost`, `adjusted_cost`, `lower_bound`, `throughput_mwh`, `reserve_mwh`,
    `penalty`, `line` and `expected_cost_bound`. The last is a bound only in its mean over the days. A name that a
    spreadsheet would run as a formula gets a leading `'`.
    """
    model = as_model(model)
    days = _select_days(model, episodes, seed, history, period, data_scale, read_options)
    request = request_for(agents, model, days, foresight=foresight, gap=gap, lower_bound=lower_bound)
    request = replace(with_wrappers(request, wrappers), all_steps=trace)
    if variants and lower_bound is None:
        request = replace(request, lower_bound=True)
    others = read_variants(variants, request)
    requests = [request, *(variant.request for variant in others)]
    if trace:
        check_size_of_trace(requests)
    weather_warnings = check_weather(others, model)

    folder = None if out is None else Path(out)
    settings = settings_of(request, others)
    with open_checkpoint(folder, "compare", settings, result_files(requests), overwrite) as checkpoint:
        with show_progress(checkpoint, progress) as bars:
            new_runner = partial(Runner, executor or InProcess(), checkpoint, bars)
            results = compare_with_variants(request, others, new_runner)
        # Imported late, so that workers, which import this package, load neither SciPy's statistics nor matplotlib.
        from experiments.evaluation.report.outputs import publish_comparison
        from experiments.evaluation.variant_summary import summarise_with_variants

        summary = summarise_with_variants(results, weather_warnings) | {"trace": bool(trace)}
        checkpoint.keep = bool(results.unfinished)
        publish_comparison(checkpoint, results, summary, request.specs)
    return summary | {"out": str(checkpoint.out) if results.agents else None}


def as_model(model: Any) -> Model:
    """Return the model of a scenario, a task's id or an environment, whose wrappers do not come along."""
    if hasattr(model, "unwrapped"):
        model = getattr(model.unwrapped, "model", model)
    return model if isinstance(model, Model) else Model(model)


def _select_days(
    model: Model,
    episodes: int | None,
    seed: int,
    history: "HistoryLike | None",
    period: Any,
    data_scale: float | None,
    read_options: Any,
) -> EvaluationDays:
    """Return the measured days of a history, or sampled days without one."""
    if history is not None:
        from grid_env.replay.days import measured_days  # here, so that only a history loads pandas

        measured = measured_days(model, history, period, data_scale, read_options)
        return EvaluationDays.select(episodes, seed, measured)
    read_measured(model, None, period, data_scale, read_options)  # refuses those three without a history
    if episodes is None:
        episodes = lineup.default_episodes(model)
    days = EvaluationDays.select(episodes, seed)
    if model.scenario.daily_reserve:
        warning = (
            "Sampled days have no date, so they use the generators' own reserve, and not the scenario's "
            "daily_reserve."
        )
        return replace(days, warnings=(warning,))
    return days


def _enter_optimal_policy(pipeline: Pipeline, days: EvaluationDays, gap: bool | None) -> Entrant | None:
    """Return the optimal policy, to play the same days, or None where there is to be no gap."""
    if gap and days.measured:
        raise InputError("gap: measured days have no optimum")
    if gap is False or days.measured:
        return None
    optimal = Entrant(pipeline, replace(parse_agent(OPTIMAL), text=GAP), days)
    pipeline.runner.run([optimal.check])
    if optimal.ok:
        return optimal
    failure = pipeline.runner.failures.pop(GAP)
    if not failure.refused:
        raise failure
    if gap:
        raise InputError(f"gap: {failure.message}")
    return None


def _days_with_gap(pipeline: Pipeline, days: EvaluationDays, entrant: Entrant, optimal: Entrant) -> Record:
    """Return an agent's days, with each one's `gap` unless the optimum costs nothing."""
    from experiments.evaluation.summary import paired_differences  # late, as in `compare`

    agent_days = entrant.days()
    optimal_days = optimal.days()
    judged = {"agent": agent_days} if entrant.action_grid == optimal.action_grid else {}
    judged[GAP] = optimal_days
    optimum = pipeline.judge(days, judged, GAP)
    pipeline.finish()
    if optimum["expected_cost"] > 0:
        _, differences = paired_differences(agent_days, optimal_days)
        agent_days["gap"] = differences / optimum["expected_cost"]
    return agent_days
