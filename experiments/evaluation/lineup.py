"""Who takes part in a comparison, and how each one's days are cut into tasks."""

from collections import Counter
from collections.abc import Sequence

from experiments.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.evaluation.days import Days
from experiments.evaluation.runner import Task
from experiments.evaluation.worker import Job, play_days
from grid_env import InputError, Model

DEFAULT_AGENTS = ("idle", "greedy", "tree", "optimal", "ppo")
MAX_AGENTS = 50
_CHUNK_VALUES = 5_000_000


def named_agents(texts: Sequence[str]) -> list[AgentSpec]:
    specs = [parse_agent(text) for text in texts if text != FORESIGHT]
    if not specs:
        raise InputError("--agent: foresight is a bound on the agents' costs; name at least one agent too")
    if len(specs) > MAX_AGENTS:
        raise InputError(f"--agent: {len(specs)} agents are beyond the limit of {MAX_AGENTS}")
    text, times = Counter(spec.text for spec in specs).most_common(1)[0]
    if times > 1:
        raise InputError(f"--agent {text}: is given twice")
    return specs


def default_agents(model: Model) -> tuple[list[AgentSpec], dict[str, str]]:
    """The default agents that suit the model's size, and why each of the others is left out."""
    return [parse_agent(text) for text in DEFAULT_AGENTS], {}


def default_episodes(model: Model) -> int:
    return 1000


def policy_files(specs: Sequence[AgentSpec]) -> dict[str, str]:
    """The file in which each learner that is to be trained will be saved."""
    files, seen = {}, Counter[str]()
    for spec in specs:
        if spec.needs_training:
            seen[spec.name] += 1
            files[spec.text] = (
                f"{spec.name}.zip" if seen[spec.name] == 1 else f"{spec.name}-{seen[spec.name]}.zip"
            )
    return files


def chunk_size(model: Model, spec: AgentSpec, days: int, batched: bool) -> int:
    """Days in a task. It never depends on the workers, so neither does any result.

    Rules and networks cost little beside a step's overhead, and take large batches. Searches and unbatched
    agents take small ones, which balance the load and lose little when a run is stopped.
    """
    cheap = batched and spec.name not in ("tree", "mpc")
    size = min(max(days // 8, 50), 1000) if cheap else min(max(days // 40, 1), 200 if batched else 25)
    per_day = model.num_actions + 4 * model.grid.state_size + model.steps * model.grid.num_farms
    return max(min(size, _CHUNK_VALUES // per_day), 1)


def day_tasks(model: Model, spec: AgentSpec, job: Job, days: Days, batched: bool) -> list[Task]:
    return [
        Task(spec.text, f"days {chunk.numbers}", play_days, (job, chunk), bar=spec.text, size=len(chunk))
        for chunk in days.chunks(chunk_size(model, spec, len(days), batched))
    ]
