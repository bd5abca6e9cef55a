"""Who takes part in a comparison, and on how many days.

The defaults are chosen by how long they would take, and never by what they can handle. An agent that cannot handle a
model says so itself when it is built, and is then left out with that reason.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from agents.learning.settings import usual_suffix
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from grid_env import InputError, Model

DEFAULT_AGENTS = ("idle", "greedy", "tree", "optimal", "ppo")
MAX_AGENTS = 50
_PER_DEVICE_AGENTS = ("idle", "greedy", "mpc", "search")
_DAYS_UP_TO_NODES = {30: 1000, 300: 300, 3000: 100, math.inf: 30}
_MOST_DAYS_WITH_NEW_PLANS = 100  # the optimum is solved for each
_MOST_DAYS_PER_DEVICE = 40
_MOST_TREE_WORK = 2 * 10**10  # about ten minutes of one core
_MOST_TRAINING_NODES = 500


def named_agents(texts: Sequence[Any] | Mapping[str, Any]) -> list[AgentSpec]:
    """Return the specifications of the agents that a user named, without foresight. A mapping gives their names."""
    if isinstance(texts, Mapping):
        named = {name: agent for name, agent in texts.items() if agent != FORESIGHT}
        specs = [replace(agent_spec(agent), text=str(name)) for name, agent in named.items()]
    else:
        specs = _numbered([agent_spec(agent) for agent in texts if agent != FORESIGHT])
    if not specs:
        raise InputError("agent: foresight is a bound on the agents' costs; name at least one agent too")
    if len(specs) > MAX_AGENTS:
        raise InputError(f"agent: {len(specs)} agents are beyond the limit of {MAX_AGENTS}")
    text, times = Counter(spec.text for spec in specs).most_common(1)[0]
    if times > 1:
        raise InputError(f"`agent={text}`: is given twice")
    return specs


def _numbered(specs: list[AgentSpec]) -> list[AgentSpec]:
    """Return the specifications, with the objects that share a name numbered from the second on."""
    seen = Counter(spec.text for spec in specs if spec.given is None)
    numbered = []
    for spec in specs:
        if spec.given is not None:
            seen[spec.text] += 1
            if seen[spec.text] > 1:
                spec = replace(spec, text=f"{spec.text} {seen[spec.text]}")
        numbered.append(spec)
    return numbered


def default_episodes(model: Model) -> int:
    """Return a thousand days, or fewer on a large grid or where the optimum is solved for each."""
    nodes = len(model.scenario.nodes)
    days = next(days for most_nodes, days in _DAYS_UP_TO_NODES.items() if nodes <= most_nodes)
    if model.scenario.controls == "separate":
        return min(days, _MOST_DAYS_PER_DEVICE)
    if not model.source.plan_repeats:
        return min(days, _MOST_DAYS_WITH_NEW_PLANS)
    return days


def default_agents(model: Model, days: int) -> tuple[list[AgentSpec], dict[str, str]]:
    """Return the default agents that finish in minutes on this model, and why each of the others is left out."""
    if model.scenario.controls == "separate":
        reason = "it takes minutes to train on such a grid; ask for it with `agent=ppo`"
        return [parse_agent(name) for name in _PER_DEVICE_AGENTS], {"ppo": reason}
    names = list(DEFAULT_AGENTS)
    left_out = {}
    nodes = len(model.scenario.nodes)
    decisions = model.steps * min(days, default_episodes(model))
    if _tree_work(model, horizon=1) * decisions > _MOST_TREE_WORK:
        left_out["tree"] = (
            f"it would take long with {model.num_actions:,} actions, {model.uncertainty.num_series} wind farms "
            f"and {nodes:,} nodes; try `agent=tree:horizon=1` on fewer days"
        )
    elif _tree_work(model, horizon=2) * decisions > _MOST_TREE_WORK:
        names[names.index("tree")] = "tree:horizon=1"
    if nodes > _MOST_TRAINING_NODES:
        left_out["ppo"] = (
            f"training on over {_MOST_TRAINING_NODES} nodes would take long; ask for it with `agent=ppo`"
        )
    return [parse_agent(name) for name in names if name not in left_out], left_out


def _tree_work(model: Model, horizon: int) -> int:
    """Return what the time of a pruned search is roughly proportional to."""
    try:
        return len(model.scenario.nodes) * model.num_actions * model.max_successors() ** horizon
    except InputError:
        return 0  # the planner will refuse, and give its own reason


def policy_files(specs: Sequence[AgentSpec]) -> dict[str, str]:
    """Return the name of the file in which each learner that is to be trained will be saved."""
    files = {}
    seen: Counter[str] = Counter()
    for spec in specs:
        if not spec.needs_training:
            continue
        seen[spec.name] += 1
        stem = spec.name if seen[spec.name] == 1 else f"{spec.name}-{seen[spec.name]}"
        files[spec.text] = stem + usual_suffix(spec.name)
    return files
