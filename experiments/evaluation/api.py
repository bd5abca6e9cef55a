"""Evaluation from Python."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.evaluation import lineup
from experiments.evaluation.checkpoint import model_digest, open_checkpoint
from experiments.evaluation.comparison import Comparison, Request
from experiments.evaluation.days import Days
from experiments.evaluation.executors import InProcess
from experiments.evaluation.play import Record
from experiments.evaluation.progress import show_progress
from experiments.evaluation.runner import Runner, Task
from experiments.evaluation.worker import Job, check_agent
from grid_env import InputError, Model

if TYPE_CHECKING:
    from experiments.history import MeasuredDays


def evaluate(
    agent: str | AgentSpec,
    model: Model,
    *,
    episodes: int | None = None,
    seed: int = 0,
    history: "MeasuredDays | None" = None,
    executor: Executor | None = None,
) -> Record:
    """Play one agent on the days that `compare` would use, and write nothing.

    Returns arrays with a value for each day: `cost`, `j`, `violation` (0 for none, then frequency, line and
    solver), `steps`, `shield_steps` and `seconds`. Raises `AgentError` if the agent fails. Without an
    executor the work is done in this process.
    """
    spec = parse_agent(agent) if isinstance(agent, str) else agent
    days, job = _select_days(model, episodes, seed, history), Job.of(model, spec)
    runner = Runner(executor or InProcess())

    def run(tasks: list[Task]) -> list[Task]:
        runner.run(tasks)
        if failure := runner.failures.get(spec.text):
            raise InputError(f"{spec.text}: {failure.message}") if failure.refused else failure
        return tasks

    (check,) = run([Task(spec.text, "check", check_agent, (job,))])
    return runner.joined(run(lineup.day_tasks(model, spec, job, days, bool(runner.record(check)["batched"]))))


def compare(
    agents: Sequence[str] | None,
    model: Model,
    *,
    out: str | os.PathLike[str] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    history: "MeasuredDays | None" = None,
    foresight: bool | None = None,
    gap: bool = True,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """What `gridbalance compare` does. Returns the contents of summary.json, with the folder as `out`.

    `agents` are named as on the command line, and None stands for the defaults. An agent that fails is
    listed under `errors`; if all do, nothing is written. Without an executor the work is done in this process.
    """
    agents = [agents] if isinstance(agents, str) else agents
    request = _request(agents, model, _select_days(model, episodes, seed, history), foresight, gap)
    files = ["summary.json", "episodes.csv", "report.html", *lineup.policy_files(request.specs).values()]
    with open_checkpoint(
        None if out is None else Path(out), "compare", _settings(request), files, overwrite
    ) as saved:
        with show_progress(saved, progress) as bars:
            results = Comparison(request, Runner(executor or InProcess(), saved, bars)).run()
        # Imported late, so that workers, which import this package, load neither SciPy's statistics nor matplotlib.
        from experiments.evaluation.summary import summarise
        from experiments.reporting.files import write_results

        summary = summarise(results)
        if results.agents:
            write_results(saved.out, results, summary)
    return summary | {"out": str(saved.out) if results.agents else None}


def _select_days(model: Model, episodes: int | None, seed: int, history: "MeasuredDays | None") -> Days:
    if episodes is None and history is None:
        episodes = lineup.default_episodes(model)
    days = Days.select(episodes, seed, history)
    days.check_fit(model)
    return days


def _request(
    agents: Sequence[str] | None, model: Model, days: Days, foresight: bool | None, gap: bool
) -> Request:
    left_out: dict[str, str] = {}
    if agents:
        specs, optional = lineup.named_agents(agents), set[str]()
        if FORESIGHT in agents and foresight is False:
            raise InputError("--no-foresight: contradicts --agent foresight")
        foresight = foresight or FORESIGHT in agents
    else:
        specs, left_out = lineup.default_agents(model, len(days))
        optional = {spec.text for spec in specs}
        if foresight is None:  # with a second battery it takes longer than all the agents together
            foresight, optional = len(set(model.scenario.battery_groups())) < 2, optional | {FORESIGHT}
    return Request(model, days, specs, foresight, gap and not days.measured, frozenset(optional), left_out)


def _settings(request: Request) -> dict[str, Any]:
    """All that the saved tasks depend on, under the names by which a change is reported."""
    return {
        "--scenario": model_digest(request.model),
        "--levels": request.model.levels,
        "--action-grid": request.model.action_grid,
        "--history": request.days.history_digest(),
        "--episodes": len(request.days),
        "--seed": request.days.seed,
        "--foresight": request.foresight,
        "--gap": request.gap,
        **{f"--agent {spec.text}": spec.digest() for spec in request.specs},
    }
