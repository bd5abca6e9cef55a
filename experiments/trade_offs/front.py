"""What `gridbalance front` does: solve the front, measure the agents, and write the files."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from agents import Corner, TradeOff
from experiments.evaluation.api import as_model
from experiments.play.lineup import named_agents
from experiments.trade_offs.hypervolume import hypervolume, reference_point
from experiments.workers.checkpoint import model_digest, open_checkpoint
from experiments.workers.progress import progress_bar, show_progress
from grid_env import Model
from grid_env._util.arguments import whole_number
from grid_env.catalogue.scenario_files import ScenarioLike

FRONT_FORMAT = 1
# The key under which a summary holds the amount of each objective.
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
    # Imported late, so that importing this package loads neither SciPy's statistics nor matplotlib.
    from experiments.trade_offs.objectives import measure_objectives
    from experiments.trade_offs.report import write_front

    model = as_model(model)
    episodes = whole_number("episodes", episodes, 2)
    specs = []
    if agents:
        specs = named_agents([agents] if isinstance(agents, str) else agents)
    for spec in specs:
        if spec.needs_training:
            spec.build(model)  # refuses, and says how to train it
    folder = None if out is None else Path(out)
    settings = {"`scenario`": model_digest(model), "`objective`": str(objective)}
    with open_checkpoint(folder, "front", settings, _FILES, overwrite) as checkpoint:
        with show_progress(checkpoint, progress) as bars, redirect_stdout(sys.stderr):
            trade_off = TradeOff(model, objective)
            corners, unfound_area = trade_off.corners(solves, progress_bar(bars, "the front"))
            rows = []
            for spec in specs:
                row = measure_objectives(spec, model, episodes, progress_bar(bars, spec.text))
                rows.append(row | _gap_to_front(row, trade_off))
        summary = _summarise(model, trade_off, corners, unfound_area, rows)
        with checkpoint.publishing() as staging:
            write_front(staging, summary)
    return summary | {"out": str(checkpoint.out)}


def _gap_to_front(row: dict[str, Any], trade_off: TradeOff) -> dict[str, Any]:
    """Return the least cost of the policies with no more of the objective than an agent, and its gap to that."""
    amount = row[AMOUNTS[trade_off.objective]]
    front_cost = trade_off.under(max(amount, trade_off.least)).cost
    gap = row["cost"] / front_cost - 1 if front_cost > 0 else None
    return {"front_cost": front_cost, "gap_to_front": gap}


def _summarise(
    model: Model,
    trade_off: TradeOff,
    corners: Sequence[Corner],
    unfound_area: float,
    rows: list[dict[str, Any]],
) -> dict[str, Any]:
    amount_key = AMOUNTS[trade_off.objective]
    points = [(corner.amount, corner.cost) for corner in corners]
    reference = reference_point(points)
    reference_amount, reference_cost = reference.tolist()
    front_area = hypervolume(points, reference)

    def share_of(agents: list[dict[str, Any]]) -> float | None:
        if not (agents and front_area):
            return None
        return hypervolume([(row[amount_key], row["cost"]) for row in agents], reference) / front_area

    return {
        "format_version": FRONT_FORMAT,
        "scenario": model.scenario.name,
        "levels": model.levels,
        "action_grid": model.action_grid,
        "objective": trade_off.objective,
        "corners": [
            {"weight": corner.weight, "cost": corner.cost, amount_key: corner.amount} for corner in corners
        ],
        "reference": {"cost": reference_cost, amount_key: reference_amount},
        "hypervolume": front_area,
        "hypervolume_unfound": unfound_area,
        "hypervolume_share": share_of(rows),
        "agents": [row | {"hypervolume_share": share_of([row])} for row in rows],
        "description": trade_off.description,
    }
