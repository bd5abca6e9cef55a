"""An agent's four objectives: computed exactly where that is possible and quick, and otherwise simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.evaluation.api import evaluate
from experiments.evaluation.statistics import mean_estimate, rate_interval
from experiments.evaluation.verifying import verify_spec
from experiments.play.job import Job
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.worker import check_agent
from experiments.reporting.action_grids import other_grid_note
from experiments.workers.failures import reported
from grid_env import InputError, Model


def measure_objectives(
    spec: AgentSpec, model: Model, episodes: int, progress: Callable[[int, int], None] | None
) -> dict[str, Any]:
    """Return an agent's row of the summary. Only simulated figures have intervals."""
    if not _is_quick_to_verify(spec):
        return _simulate(spec, model, episodes, "Computing them exactly would take too long.")
    try:
        agents_model, result = verify_spec(spec, model, progress, {})
    except InputError as refusal:  # if the agent itself is at fault, playing it says so
        return _simulate(spec, model, episodes, str(refusal))
    return {
        "agent": spec.text,
        "cost": result.expected_cost,
        "throughput_mwh": result.expected_throughput_mwh,
        "reserve_mwh": result.expected_reserve_mwh,
        "failure_probability": result.failure_probability,
        "method": "verified",
        "note": _on_action_grid(model, agents_model.action_grid),
    }


def _on_action_grid(model: Model, agents_grid: str) -> str:
    note = other_grid_note(model, agents_grid, "the front")
    return f"It {note}" if note else ""


def _is_quick_to_verify(spec: AgentSpec) -> bool:
    """Return whether an agent answers for many states at once. Verifying asks it about millions."""
    if spec.is_builtin:
        return spec.name != "search" and not spec.options.get("leaf")
    with reported(users_code=True):
        return callable(getattr(spec.factory(), "act_batch", None))


def _simulate(spec: AgentSpec, model: Model, episodes: int, reason: str) -> dict[str, Any]:
    days = evaluate(spec, model, episodes=episodes, gap=False)
    failed = int(np.count_nonzero(days["violation"]))
    agents_grid = str(check_agent(Job.of(model, spec, here=True))["action_grid"])
    sentences = [
        f"Its results are means of {episodes:,} simulated days, and have sampling noise.",
        reason,
        _on_action_grid(model, agents_grid),
    ]
    return {
        "agent": spec.text,
        **mean_estimate("cost", days["cost"], floor=0),
        **mean_estimate("throughput_mwh", days["throughput_mwh"], floor=0),
        **mean_estimate("reserve_mwh", days["reserve_mwh"], floor=0),
        "failure_probability": failed / episodes,
        "failure_probability_interval": rate_interval(failed, episodes),
        "method": "simulated",
        "note": " ".join(sentences).strip(),
    }
