"""`compare` and `evaluate`: from a caller's arguments to the pipeline of `experiments.play`, and back to results."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.play import lineup
from experiments.play.comparison import OPTIMAL, Comparison, ComparisonRequest
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import Wrappers, agent_spec, wrapper_specs
from experiments.play.naming.agent_specs import FORESIGHT, parse_agent
from experiments.play.stages import GAP, Entrant, Pipeline
from experiments.workers.checkpoint import model_digest, open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.failures import AgentError
from experiments.workers.progress import show_progress
from experiments.workers.runner import Record, Runner
from grid_env import InputError, Model
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.history_option import read_measured
from grid_env.model.sizes import level_warnings

if TYPE_CHECKING:
    from grid_env.replay.days import HistoryLike

_RESULT_FILES = ("unfinished.csv", "episodes.csv", "report.html", "summary.json")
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
    for warning in (*days.warnings, *days.notes, *level_warnings(model)):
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

    Sampled day i is the episode of `reset(seed=seed * 10_000_000 + i)`. The limits are 50 agents and a million days.
    These are the defaults:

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

    episodes.csv has a row for each agent and day, with `agent`, `episode`, `cost`, `j`, `violation`, `steps`, `seed`
    or `date`, `shield_steps`, `foresight_cost`, `adjusted_cost`, `lower_bound`, `throughput_mwh`, `reserve_mwh`,
    `penalty`, `line` and `expected_cost_bound`. The last is a bound only in its mean over the days. A name that a
    spreadsheet would run as a formula gets a leading `'`.
    """
    model = as_model(model)
    days = _select_days(model, episodes, seed, history, period, data_scale, read_options)
    request = _request(_listed(agents), model, days, foresight=foresight, gap=gap, lower_bound=lower_bound)
    request = _with_wrappers(request, wrappers)
    folder = None if out is None else Path(out)
    files = [*lineup.policy_files(request.specs).values(), *_RESULT_FILES]
    with open_checkpoint(folder, "compare", _settings(request), files, overwrite) as checkpoint:
        with show_progress(checkpoint, progress) as bars:
            runner = Runner(executor or InProcess(), checkpoint, bars)
            results = Comparison(request, runner).run()
        # Imported late, so that workers, which import this package, load neither SciPy's statistics nor matplotlib.
        from experiments.evaluation.report.outputs import publish_comparison
        from experiments.evaluation.summary import summarise

        summary = summarise(results)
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


def _listed(agents: Any) -> Sequence[Any] | Mapping[str, Any]:
    """Return the agents as a list or a mapping, which is empty for the defaults."""
    if agents is None:
        return []
    if isinstance(agents, Mapping):
        return agents
    is_one_agent = isinstance(agents, str) or not isinstance(agents, Iterable)
    return [agents] if is_one_agent else list(agents)


def _request(
    agents: Sequence[Any] | Mapping[str, Any],
    model: Model,
    days: EvaluationDays,
    *,
    foresight: bool | None,
    gap: bool,
    lower_bound: bool | None,
) -> ComparisonRequest:
    """Return what to compare, with the defaults filled in."""
    left_out: dict[str, str] = {}
    optional: set[str] = set()
    if agents:
        specs = lineup.named_agents(agents)
        names_foresight = FORESIGHT in (agents.values() if isinstance(agents, Mapping) else agents)
        if names_foresight and foresight is False:
            raise InputError("foresight: is switched off, and yet named among the agents")
        foresight = foresight or names_foresight
    else:
        specs, left_out = lineup.default_agents(model, len(days))
        optional.update(spec.text for spec in specs)
        if foresight is None:
            # With a second battery control it takes longer than all the agents together.
            foresight = len(set(model.scenario.battery_groups())) < 2
            optional.add(FORESIGHT)
    return ComparisonRequest(
        model=model,
        days=days,
        specs=specs,
        foresight=foresight,
        gap=gap and not days.measured,
        optional=frozenset(optional),
        left_out=left_out,
        lower_bound=lower_bound,
    )


def _with_wrappers(request: ComparisonRequest, wrappers: Wrappers) -> ComparisonRequest:
    """Return a request in which every agent plays inside these wrappers."""
    around = wrapper_specs(wrappers)
    if not around:
        return request
    return replace(request, specs=[replace(spec, wrappers=around) for spec in request.specs])


def _settings(request: ComparisonRequest) -> dict[str, Any]:
    """Return all that the saved work depends on, under the names by which a change is reported."""
    settings = {
        "`scenario`": model_digest(request.model),
        "`levels`": request.model.levels,
        "`action_grid`": request.model.action_grid,
        "`history`": request.days.history_digest(),
        "`episodes`": len(request.days),
        "`seed`": request.days.seed,
        "`foresight`": request.foresight,
        "`gap`": request.gap,
    }
    for spec in request.specs:
        settings[f"`agent={spec.text}`"] = spec.digest()
    for place, wrapper in enumerate(request.specs[0].wrappers):
        settings[f"`wrapper={wrapper.text}`"] = place
    return settings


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
