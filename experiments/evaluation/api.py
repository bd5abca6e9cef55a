"""Evaluation from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.play import lineup
from experiments.play.comparison import OPTIMAL, Comparison, Request
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import Wrappers, agent_spec, wrapper_specs
from experiments.play.naming.agent_specs import FORESIGHT, parse_agent
from experiments.play.playing import Record
from experiments.play.stages import GAP, Entrant, Pipeline
from experiments.workers.checkpoint import model_digest, open_checkpoint
from experiments.workers.executors import InProcess
from experiments.workers.failures import AgentError
from experiments.workers.progress import show_progress
from experiments.workers.runner import Runner
from grid_env import InputError, Model
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.history_option import read_measured
from grid_env.model.sizes import level_warnings

if TYPE_CHECKING:
    from grid_env.replay.days import HistoryLike

_FILES = ("unfinished.csv", "episodes.csv", "report.html", "summary.json")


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
    - `steps` and `shield_steps`: how many steps the day lasted, and in how many the shield replaced the action.
    - `seconds`: the time that the agent took to decide.
    - `throughput_mwh` and `reserve_mwh`: the energy through the batteries, and the energy of the reserve that was
      used.

    On sampled days of a model whose optimum can be computed, there are two more. `adjusted_cost` has the same
    expected value as `cost`, with most of the sampling noise removed. The mean of `gap` is the `gap_to_optimum` of
    `compare`. `gap=False` saves the time of computing the optimum, and `gap=True` raises an error if there is none.

    If the agent raises an exception, this raises `AgentError`, whose `days` holds the days that were finished.
    """
    model, runner = as_model(model), Runner(executor or InProcess())
    spec = agent_spec(agent)
    spec = replace(spec, wrappers=spec.wrappers + wrapper_specs(wrappers))
    days = _select_days(model, episodes, seed, history, period, data_scale, read_options)
    for warning in (*days.warnings, *days.notes, *level_warnings(model)):
        warnings.warn(warning, stacklevel=2)
    entrant = Entrant(pipeline := Pipeline(model, runner), spec, days)
    optimal = _partner(pipeline, days, gap)
    pipeline.play([entrant, *filter(None, [optimal])], judged=optimal is not None)
    try:
        pipeline.finish()
    except (InputError, AgentError) as error:
        vars(error)["days"] = entrant.finished_days()
        raise
    for note in entrant.notes:
        warnings.warn(f"{spec.text} {note}", stacklevel=2)
    played = entrant.days()
    if optimal:
        played |= _gap(pipeline, days, entrant, optimal)
    return {key: values for key, values in played.items() if key not in ("actions", "gap_cells")}


def _partner(pipeline: Pipeline, days: EvaluationDays, gap: bool | None) -> Entrant | None:
    """The optimal policy, which plays the same days where there is to be a gap."""
    if gap and days.measured:
        raise InputError("gap: measured days have no optimum")
    if gap is False or days.measured:
        return None
    partner = Entrant(pipeline, replace(parse_agent(OPTIMAL), text=GAP), days)
    pipeline.runner.run([partner.check])
    if partner.ok:
        return partner
    failure = pipeline.runner.failures.pop(GAP)
    if not failure.refused:
        raise failure
    if gap:
        raise InputError(f"gap: {failure.message}")
    return None


def _gap(pipeline: Pipeline, days: EvaluationDays, entrant: Entrant, optimal: Entrant) -> Record:
    from experiments.evaluation.summary import paired_differences

    ours, best = entrant.days(), optimal.days()
    judged = {"agent": ours} if entrant.action_grid == optimal.action_grid else {}
    optimum = pipeline.judge(days, judged | {GAP: best}, GAP)
    pipeline.finish()
    if not optimum["expected_cost"] > 0:
        return ours
    return ours | {"gap": paired_differences(ours, best)[1] / optimum["expected_cost"]}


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
    the same actions), `left_out`, `errors` and `notes`. Each entry of `agents` has `agent` (its name), `episodes`,
    `gap_estimator` and `failures`. It also has `mean_cost`, `mean_j`, `mean_throughput_mwh`, `mean_reserve_mwh`,
    `failure_rate`, `difference_from_best`, `gap_to_optimum` and `seconds_per_decision`, each with its 95% confidence
    interval as `NAME_interval`.

    episodes.csv has a row for each agent and day, with `agent`, `episode`, `cost`, `j`, `violation`, `steps`, `seed`
    or `date`, `shield_steps`, `foresight_cost`, `adjusted_cost`, `lower_bound`, `throughput_mwh` and `reserve_mwh`. A
    name that a spreadsheet would run as a formula gets a leading `'`.
    """
    model = as_model(model)
    if agents is not None and not isinstance(agents, Mapping):
        agents = list(agents) if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]
    days = _select_days(model, episodes, seed, history, period, data_scale, read_options)
    gap = gap and days.reserve_mw is None  # no one optimum stands for days with reserves of their own
    request = replace(_request(agents, model, days, foresight, gap), lower_bound=lower_bound)
    if behind := wrapper_specs(wrappers):
        request = replace(request, specs=[replace(spec, wrappers=behind) for spec in request.specs])
    files = [*lineup.policy_files(request.specs).values(), *_FILES]
    with open_checkpoint(
        None if out is None else Path(out), "compare", _settings(request), files, overwrite
    ) as saved:
        with show_progress(saved, progress) as bars:
            results = Comparison(request, Runner(executor or InProcess(), saved, bars)).run()
        # Imported late, so that workers, which import this package, load neither SciPy's statistics nor matplotlib.
        from experiments.evaluation.report.outputs import publish_comparison
        from experiments.evaluation.summary import summarise

        summary = summarise(results)
        saved.keep = bool(results.unfinished)
        publish_comparison(saved, results, summary, request.specs)
    return summary | {"out": str(saved.out) if results.agents else None}


def as_model(model: Any) -> Model:
    """An environment stands for its model. Its wrappers do not come along."""
    found = getattr(getattr(model, "unwrapped", None), "model", model)
    return found if isinstance(found, Model) else Model(found)


def _select_days(
    model: Model,
    episodes: int | None,
    seed: int,
    history: "HistoryLike | None",
    period: Any,
    data_scale: float | None,
    read_options: Any,
) -> EvaluationDays:
    if history is None:
        read_measured(model, history, period, data_scale, read_options)  # objects to the other three
        days = EvaluationDays.select(lineup.default_episodes(model) if episodes is None else episodes, seed)
        undated = (
            "Sampled days have no date, so they use the generators' own reserve, and not the scenario's "
            "daily_reserve."
        )
        return replace(days, warnings=(undated,)) if model.scenario.daily_reserve else days
    from grid_env.replay.days import measured_days

    return EvaluationDays.select(
        episodes, seed, measured_days(model, history, period, data_scale, read_options)
    )


def _request(
    agents: Sequence[Any] | Mapping[str, Any] | None,
    model: Model,
    days: EvaluationDays,
    foresight: bool | None,
    gap: bool,
) -> Request:
    left_out: dict[str, str] = {}
    if agents:
        specs, optional = lineup.named_agents(agents), set[str]()
        named = FORESIGHT in (agents.values() if isinstance(agents, Mapping) else agents)
        if named and foresight is False:
            raise InputError("foresight: is switched off, and yet named among the agents")
        foresight = foresight or named
    else:
        specs, left_out = lineup.default_agents(model, len(days))
        optional = {spec.text for spec in specs}
        if foresight is None:  # with a second battery it takes longer than all the agents together
            foresight, optional = len(set(model.scenario.battery_groups())) < 2, optional | {FORESIGHT}
    return Request(model, days, specs, foresight, gap and not days.measured, frozenset(optional), left_out)


def _settings(request: Request) -> dict[str, Any]:
    """All that the saved tasks depend on, under the names by which a change is reported."""
    return {
        "`scenario`": model_digest(request.model),
        "`levels`": request.model.levels,
        "`action_grid`": request.model.action_grid,
        "`history`": request.days.history_digest(),
        "`episodes`": len(request.days),
        "`seed`": request.days.seed,
        "`foresight`": request.foresight,
        "`gap`": request.gap,
        **{f"`agent={spec.text}`": spec.digest() for spec in request.specs},
        **{f"`wrapper={each.text}`": place for place, each in enumerate(request.specs[0].wrappers)},
    }
