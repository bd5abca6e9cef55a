"""Who takes part in a comparison, and how each one's days are cut into tasks."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from agents.learning.settings import usual_suffix
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.play.worker import Job, play_days
from experiments.workers.runner import WorkItem
from grid_env import BudgetError, InputError, Model

DEFAULT_AGENTS = ("idle", "greedy", "tree", "optimal", "ppo")
MAX_AGENTS = 50
_DAYS_BY_NODES = ((30, 1000), (300, 300), (3000, 100), (math.inf, 30))
_NEW_DAYS, _LARGE_DAYS = 100, 40
_TREE_WORK = 2 * 10**10  # about ten minutes of one core
_TRAINING_NODES = 500
_CHUNK_VALUES = 5_000_000


def named_agents(texts: Sequence[Any] | Mapping[str, Any]) -> list[AgentSpec]:
    """Objects of one class are numbered, from the second on. A mapping gives each agent its name."""
    if isinstance(texts, Mapping):
        specs = [
            replace(agent_spec(agent), text=str(name)) for name, agent in texts.items() if agent != FORESIGHT
        ]
    else:
        specs = [agent_spec(agent) for agent in texts if agent != FORESIGHT]
        seen = Counter(spec.text for spec in specs if spec.given is None)
        for index, spec in enumerate(specs):
            if spec.given is not None:
                seen[spec.text] += 1
                specs[index] = (
                    replace(spec, text=f"{spec.text} {seen[spec.text]}") if seen[spec.text] > 1 else spec
                )
    if not specs:
        raise InputError("agent: foresight is a bound on the agents' costs; name at least one agent too")
    if len(specs) > MAX_AGENTS:
        raise InputError(f"agent: {len(specs)} agents are beyond the limit of {MAX_AGENTS}")
    text, times = Counter(spec.text for spec in specs).most_common(1)[0]
    if times > 1:
        raise InputError(f"`agent={text}`: is given twice")
    return specs


def default_episodes(model: Model) -> int:
    """A thousand days, and fewer as the grid grows, or where the optimum is solved for each."""
    days = next(days for nodes, days in _DAYS_BY_NODES if model.grid.num_nodes <= nodes)
    return min(days, _LARGE_DAYS if model.per_device else days if model.source.plan_repeats else _NEW_DAYS)


def default_agents(model: Model, days: int) -> tuple[list[AgentSpec], dict[str, str]]:
    """The default agents that finish in minutes on this model, and why each of the others is left out."""
    if model.per_device:
        reason = "it takes minutes to train on such a grid; ask for it with `agent=ppo`"
        return [parse_agent(name) for name in ("idle", "greedy", "mpc", "search")], {"ppo": reason}
    names, left_out = list(DEFAULT_AGENTS), {}
    decisions = model.steps * min(days, default_episodes(model))
    if _tree_work(model, 2) * decisions > _TREE_WORK:
        if _tree_work(model, 1) * decisions <= _TREE_WORK:
            names[names.index("tree")] = "tree:horizon=1"
        else:
            left_out["tree"] = (
                f"it would take long with {model.num_actions:,} actions, {model.grid.num_series} wind farms "
                f"and {model.grid.num_nodes:,} nodes; try `agent=tree:horizon=1` on fewer days"
            )
    if model.grid.num_nodes > _TRAINING_NODES:
        left_out["ppo"] = (
            f"training on over {_TRAINING_NODES} nodes would take long; ask for it with `agent=ppo`"
        )
    return [parse_agent(name) for name in names if name not in left_out], left_out


def _tree_work(model: Model, horizon: int) -> int:
    """What a pruned search's time is roughly proportional to."""
    try:
        return model.grid.num_nodes * model.num_actions * model.max_successors() ** horizon
    except BudgetError:
        return 0  # the planner will refuse, and give its own reason


def policy_files(specs: Sequence[AgentSpec]) -> dict[str, str]:
    """The file in which each learner that is to be trained will be saved."""
    files, seen = {}, Counter[str]()
    for spec in specs:
        if spec.needs_training:
            seen[spec.name] += 1
            files[spec.text] = (
                spec.name + f"-{seen[spec.name]}" * (seen[spec.name] > 1) + usual_suffix(spec.name)
            )
    return files


def chunk_size(model: Model, spec: AgentSpec, days: int, batched: bool) -> int:
    """Days in a task. It never depends on the workers, so neither does any result.

    Rules and networks cost little beside a step's overhead, and take large batches. Searches and unbatched
    agents take small ones, which balance the load and lose little when a run is stopped.
    """
    cheap = batched and spec.name not in ("tree", "mpc", "search")
    size = min(max(days // 8, 50), 1000) if cheap else min(max(days // 40, 1), 200 if batched else 25)
    per_day = model.mask_size + 4 * model.grid.state_size + model.steps * model.grid.num_series
    return max(min(size, _CHUNK_VALUES // per_day), 1)


def day_tasks(
    model: Model, spec: AgentSpec, job: Job, days: EvaluationDays, batched: bool, *extras: bool
) -> list[WorkItem]:
    """`extras` are the further arguments of `play_days`."""
    how = " one by one" if job.one_by_one else ""
    return [
        WorkItem(
            spec.text,
            f"days {chunk.numbers}{how}",
            play_days,
            (job, chunk, *extras),
            spec.text,
            len(chunk),
            methods=spec.methods(),
        )
        for chunk in days.chunks(
            chunk_size(model, spec, len(days), batched) if days.reserve_mw is None else 1
        )
    ]
