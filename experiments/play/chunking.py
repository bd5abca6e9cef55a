"""Cutting an agent's days into work items. The cuts never depend on the workers, so neither does any result."""

from experiments.play.days import EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.worker import play_days
from experiments.workers.runner import WorkItem
from grid_env import Model

_SLOW_PLANNERS = ("tree", "mpc", "search")
_MOST_VALUES = 5_000_000  # that the days of one item hold at a time


def chunk_size(model: Model, spec: AgentSpec, days: int, batched: bool) -> int:
    """Return the number of days in a work item.

    Rules and networks cost little beside a step's overhead, and take large batches. Searches and unbatched
    agents take small ones, which balance the load and lose little when a run is stopped.
    """
    if not batched:
        size = min(days // 40, 25)
    elif spec.name in _SLOW_PLANNERS:
        size = min(days // 40, 200)
    else:
        size = min(max(days // 8, 50), 1000)
    state_values = model.task.parts.span("step", "outages").stop
    values_per_day = model.mask_size + 4 * state_values + model.steps * model.uncertainty.num_series
    return max(min(size, _MOST_VALUES // values_per_day), 1)


def day_items(
    model: Model,
    spec: AgentSpec,
    job: Job,
    days: EvaluationDays,
    batched: bool,
    *,
    adjusted: bool = False,
    actions: bool = False,
    all_steps: bool = False,
    cells: bool = True,
) -> list[WorkItem]:
    """Return the items that play an agent's days. The keywords are those of `play_days`."""
    days_differ_in_reserve = days.reserve_mw is not None
    size = 1 if days_differ_in_reserve else chunk_size(model, spec, len(days), batched)
    manner = " one by one" if job.one_by_one else ""
    return [
        WorkItem(
            owner=spec.text,
            name=f"days {chunk.numbers}{manner}",
            function=play_days,
            arguments=(job, chunk, adjusted, actions, all_steps, cells),
            bar=spec.text,
            size=len(chunk),
            methods=spec.methods(),
        )
        for chunk in days.chunks(size)
    ]
