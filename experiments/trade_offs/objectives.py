"""An agent's four objectives: computed exactly where that is possible and quick, and otherwise simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.evaluation.api import evaluate
from experiments.evaluation.statistics import mean_estimate, rate_interval
from experiments.evaluation.verifying import verify_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.reporting.action_grids import continuous_task_advice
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
    note = ""
    if agents_model is not model and model.action_grid != "continuous":
        note = f"It acts on the {agents_model.action_grid} action grid, so it may beat the front."
        if agents_model.action_grid == "continuous":
            note += f" {continuous_task_advice(model.scenario)}"
    return {
        "agent": spec.text,
        "cost": result.expected_cost,
        "throughput_mwh": result.expected_throughput_mwh,
        "reserve_mwh": result.expected_reserve_mwh,
        "failure_probability": result.failure_probability,
        "method": "verified",
        "note": note,
    }


def _is_quick_to_verify(spec: AgentSpec) -> bool:
    """Return whether an agent answers for many states at once. Verifying asks it about millions."""
    if spec.is_builtin:
        return spec.name != "search" and not spec.options.get("leaf")
    with reported(users_code=True):
        return callable(getattr(spec.factory(), "act_batch", None))


def _simulate(spec: AgentSpec, model: Model, episodes: int, reason: str) -> dict[str, Any]:
    days = evaluate(spec, model, episodes=episodes, gap=False)
    failed = int(np.count_nonzero(days["violation"]))
    return {
        "agent": spec.text,
        **mean_estimate("cost", days["cost"], floor=0),
        **mean_estimate("throughput_mwh", days["throughput_mwh"], floor=0),
        **mean_estimate("reserve_mwh", days["reserve_mwh"], floor=0),
        "failure_probability": failed / episodes,
        "failure_probability_interval": rate_interval(failed, episodes),
        "method": "simulated",
        "note": f"Its results are means of {episodes:,} simulated days, and have sampling noise. {reason}",
    }
