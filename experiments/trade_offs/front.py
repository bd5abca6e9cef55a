"""What `gridbalance front` does: solve the front, measure the agents, and write the files."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from agents import TradeOff
from experiments.evaluation.api import as_model, evaluate
from experiments.evaluation.verifying import progress_bar, verify_spec
from experiments.play.lineup import named_agents
from experiments.play.naming.agent_specs import AgentSpec
from experiments.trade_offs.hypervolume import hypervolume, reference_point
from experiments.workers.checkpoint import model_digest, open_checkpoint
from experiments.workers.failures import reported
from experiments.workers.progress import show_progress
from grid_env import InputError, Model
from grid_env._util.arguments import whole_number
from grid_env.catalogue.scenario_files import ScenarioLike

FRONT_FORMAT = 1
AMOUNTS = {"throughput": "throughput_mwh", "reserve": "reserve_mwh", "failure": "failure_probability"}
_FILES = ("front.csv", "agents.csv", "front.png", "summary.json")


def front(
    model: Model | ScenarioLike,
    objective: str = "throughput",
    agents: Sequence[Any] | Mapping[str, Any] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    solves: int = 40,
    episodes: int = 1000,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Compute the Pareto front of the cost against `objective`, which is throughput, reserve or failure.

    Returns the contents of summary.json, with the folder of the results under the key `out`:

    - `corners` are the points of the front that were found, in at most `solves` optimisations of the day.
    - `hypervolume` is the area that the front dominates, up to the point `reference`.
    - `hypervolume_share` is the share of that area which the `agents` dominate together.
    - `agents` has a row for each agent, with its four objectives, its own `hypervolume_share` and its `gap_to_front`.
      That gap is how much more it costs than the best policy that has no more of the objective, as a share of that
      policy's cost.

    Agents are given as in `compare`, but a learner must be trained already. An agent's results are computed without
    sampling, by `agents.verify`. Where that is impossible or slow, as for `search` and any agent without `act_batch`,
    the agent is simulated for `episodes` days.
    """
    model, episodes = as_model(model), whole_number("episodes", episodes, 2)
    specs = named_agents([agents] if isinstance(agents, str) else agents) if agents else []
    for spec in specs:
        if spec.needs_training:
            spec.build(model)  # says how to train it
    settings = {"`scenario`": model_digest(model), "`objective`": str(objective)}
    with open_checkpoint(None if out is None else Path(out), "front", settings, _FILES, overwrite) as saved:
        with show_progress(saved, progress) as bars, redirect_stdout(sys.stderr):
            exact = TradeOff(model, objective)
            corners, doubt = exact.corners(solves, progress_bar(bars, "the front"))
            rows = [
                _place(_measure(spec, model, episodes, progress_bar(bars, spec.text)), exact)
                for spec in specs
            ]
        amount, points = AMOUNTS[objective], [(corner.amount, corner.cost) for corner in corners]
        reference = reference_point(points)
        whole = hypervolume(points, reference)

        def share(rows: list[dict[str, Any]]) -> float | None:
            reached = hypervolume([(row[amount], row["cost"]) for row in rows], reference)
            return reached / whole if whole and rows else None

        summary = {
            "format_version": FRONT_FORMAT,
            "scenario": model.scenario.name,
            "levels": model.levels,
            "action_grid": model.action_grid,
            "objective": objective,
            "corners": [{"weight": weight, "cost": cost, amount: own} for weight, cost, own in corners],
            "reference": {"cost": float(reference[1]), amount: float(reference[0])},
            "hypervolume": whole,
            "hypervolume_unfound": doubt,
            "hypervolume_share": share(rows),
            "agents": [row | {"hypervolume_share": share([row])} for row in rows],
            "description": exact.description,
        }
        from experiments.trade_offs.report import write_front  # here, to keep matplotlib out of an import

        with saved.publishing([]) as staging:
            write_front(staging, summary, amount)
    return summary | {"out": str(saved.out)}


def _is_quick(spec: AgentSpec) -> bool:
    """Verifying asks an agent about millions of states, which takes seconds only if it answers many at once."""
    if spec.is_builtin:
        return spec.name != "search" and not spec.options.get("leaf")
    with reported(users_code=True):
        return callable(getattr(spec.given if spec.is_instance else spec.factory(), "act_batch", None))


def _measure(spec: AgentSpec, model: Model, episodes: int, progress: Any) -> dict[str, Any]:
    """An agent's four objectives. Only simulated ones have intervals."""
    if not _is_quick(spec):
        return {
            "agent": spec.text,
            **_simulate(spec, model, episodes, "Computing them exactly would take too long."),
        }
    try:
        own, found = verify_spec(spec, model, progress, {})
    except InputError as refusal:  # if the agent itself is at fault, playing it says so
        return {"agent": spec.text, **_simulate(spec, model, episodes, str(refusal))}
    return {
        "agent": spec.text,
        "cost": found.expected_cost,
        "throughput_mwh": found.expected_throughput_mwh,
        "reserve_mwh": found.expected_reserve_mwh,
        "failure_probability": found.failure_probability,
        "method": "verified",
        "note": ""
        if own is model
        else f"It acts on the {own.action_grid} action grid, so it may beat the front.",
    }


def _simulate(spec: AgentSpec, model: Model, episodes: int, reason: str) -> dict[str, Any]:
    from experiments.evaluation.statistics import mean_estimate, rate_interval

    days = evaluate(spec, model, episodes=episodes, gap=False)
    failed, row = int(np.count_nonzero(days["violation"])), dict[str, Any]()
    for key in ("cost", "throughput_mwh", "reserve_mwh"):
        row |= mean_estimate(key, days[key], floor=0)
    return row | {
        "failure_probability": failed / episodes,
        "failure_probability_interval": rate_interval(failed, episodes),
        "method": "simulated",
        "note": f"Its results are means of {episodes:,} simulated days, and have sampling noise. {reason}",
    }


def _place(row: dict[str, Any], exact: TradeOff) -> dict[str, Any]:
    best = exact.under(max(row[AMOUNTS[exact.objective]], exact.least)).cost
    return row | {"front_cost": best, "gap_to_front": row["cost"] / best - 1 if best > 0 else None}
