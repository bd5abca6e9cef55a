"""Making the results, from the first training to the page."""

from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

from experiments.play.days import EvaluationDays
from experiments.reproduce.baselines.estimates import Estimates, summarise
from experiments.reproduce.baselines.measure import DaysByKind, TaskRun
from experiments.reproduce.baselines.page import FILES, read_published, split_page, write_results
from experiments.reproduce.baselines.scope import MEASURED, SAMPLED, Scope
from experiments.reproduce.baselines.store import Store
from experiments.reproduce.baselines.update import update_results
from experiments.workers.progress import show_progress
from experiments.workers.runner import Runner
from grid_env import TASKS, InputError, Model
from grid_env.replay.days import measured_days

if TYPE_CHECKING:
    from grid_env.readers.history import History


def make_results(
    plan: Scope,
    out: Path,
    executor: Executor,
    *,
    history: "History | None" = None,
    page: Path | None = None,
    overwrite: bool = False,
    brief: bool = False,
    update: bool = False,
) -> Estimates:
    """Do whatever part of `plan` the folder `out` does not hold yet, write the results, and return them.

    With `update`, the rows of a brief page that are not measured again stay as they are.
    """
    for name in FILES:
        if (out / name).exists() and not overwrite:
            raise InputError(
                f"out: {out} already holds results ({name}); choose another folder, or pass `overwrite`, "
                "which replaces them and reuses the work that they came from"
            )
    if page:
        split_page(page)  # refuses a page without its marks, before any work
    earlier = read_published(page) if update else None
    days = {task: _select_days(task, plan, history) for task in plan.tasks}
    store = Store(out)
    store.save("a test that the folder can be written", {})

    results = {}
    with show_progress(store, True) as bars:
        runner = Runner(executor, store, bars)
        for task in plan.tasks:
            results[task] = TaskRun(task, plan.on(task), runner, out).run(days[task])

    summary = summarise(results, days[plan.tasks[0]])
    summary["warnings"] = _distinct_warnings(days.values())
    if earlier:
        summary = update_results(earlier, summary)
    write_results(summary, out, page, brief or update)
    return summary


def _select_days(task: str, plan: Scope, history: "History | None") -> DaysByKind:
    days = {SAMPLED: EvaluationDays.select(plan.sampled_days or plan.episodes, 0)}
    if history is not None:
        measured = measured_days(Model(TASKS[task]), history)
        days[MEASURED] = EvaluationDays.select(plan.episodes, 0, measured)
    return days


def _distinct_warnings(days_of_tasks: Iterable[DaysByKind]) -> list[str]:
    warnings: list[str] = []
    for days_by_kind in days_of_tasks:
        for days in days_by_kind.values():
            warnings += days.warnings
    return list(dict.fromkeys(warnings))
