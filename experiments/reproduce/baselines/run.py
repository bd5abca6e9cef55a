"""Making the results, from the first training to the page."""

from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.play.days import EvaluationDays
from experiments.reproduce.baselines.estimates import merged, summarise
from experiments.reproduce.baselines.measure import TaskRun
from experiments.reproduce.baselines.page import FILES, published, split_page, write_results
from experiments.reproduce.baselines.scope import Plan
from experiments.reproduce.baselines.store import Store
from experiments.workers.progress import show_progress
from experiments.workers.runner import Runner
from grid_env import TASKS, InputError, Model
from grid_env.replay.days import measured_days

if TYPE_CHECKING:
    from grid_env.readers.history import History


def make_results(
    plan: Plan,
    out: Path,
    executor: Executor,
    *,
    history: "History | None" = None,
    page: Path | None = None,
    overwrite: bool = False,
    brief: bool = False,
    update: bool = False,
) -> dict[str, Any]:
    """Do whatever part of the plan `out` does not hold yet, and write the tables and figures.

    With `update`, the rows of a brief page that the plan does not measure stay as they are.
    """
    for name in FILES:
        if (out / name).exists() and not overwrite:
            raise InputError(
                f"out: {out} already holds results ({name}); choose another folder, or pass `overwrite`, "
                "which replaces them and reuses the work that they came from"
            )
    if page:
        split_page(page)
    earlier = published(page) if update else None
    winds = {task: _winds(task, plan, history) for task in plan.tasks}
    store = Store(out)
    store.save("a test that the folder can be written", {})
    with show_progress(store, True) as bars:
        runner = Runner(executor, store, bars)
        results = {task: TaskRun(task, plan.on(task), runner, out).run(winds[task]) for task in plan.tasks}
    found = (warning for each in winds.values() for days in each.values() for warning in days.warnings)
    summary = summarise(results, winds[plan.tasks[0]]) | {"warnings": list(dict.fromkeys(found))}
    summary = merged(earlier, summary) if earlier else summary
    write_results(summary, out, page, brief or update)
    return summary


def _winds(task: str, plan: Plan, history: "History | None") -> dict[str, EvaluationDays]:
    winds = {"chain": EvaluationDays.select(plan.episodes, 0)}
    if history is not None:
        measured = measured_days(Model(TASKS[task]), history)
        winds["measured"] = EvaluationDays.select(plan.episodes, 0, measured)
    return winds
