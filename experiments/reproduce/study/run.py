"""Running the study."""

from dataclasses import dataclass

import numpy as np

from experiments.play.days import EvaluationDays
from experiments.play.playing import Record
from experiments.reproduce.study.cells import CELLS, Cell, play_cell, trace_cell
from experiments.reproduce.study.paper import THREE_NODE
from experiments.workers.runner import Runner, WorkItem

EXAMPLES = (Cell(THREE_NODE, 3, 2), Cell(THREE_NODE, 25, 2))


@dataclass(frozen=True)
class StudyResults:
    """Each cell's days, the cells left out with their reasons, and the example day."""

    days: EvaluationDays
    cells: dict[Cell, Record]
    left_out: dict[Cell, str]
    example_day: int
    examples: dict[Cell, Record]


def run_cells(runner: Runner, days: EvaluationDays, max_sequences: int) -> StudyResults:
    """Play the same days in every cell within the limit, the smallest cells first."""
    left_out = {
        cell: f"{cell.sequences:,} action sequences are beyond the limit of {max_sequences:,}"
        for cell in CELLS
        if cell.sequences > max_sequences
    }
    tasks = {cell: _tasks(cell, days) for cell in CELLS if cell not in left_out}
    runner.run([task for cell in sorted(tasks, key=lambda cell: cell.sequences) for task in tasks[cell]])
    for cell in list(tasks):
        if failure := runner.failures.get(str(cell)):
            if not failure.refused:
                raise failure
            left_out[cell] = failure.message
            del tasks[cell]
    cells = {cell: runner.joined(own) for cell, own in tasks.items()}
    return StudyResults(days, cells, left_out, *_examples(runner, days, cells))


def _tasks(cell: Cell, days: EvaluationDays) -> list[WorkItem]:
    weight = 1 + cell.sequences // 500  # roughly a day's work, for the progress bar
    return [
        WorkItem(str(cell), f"days {chunk.numbers}", play_cell, (cell, chunk), cell.grid, len(chunk) * weight)
        for chunk in days.chunks(cell.days_per_task)
    ]


def _examples(
    runner: Runner, days: EvaluationDays, cells: dict[Cell, Record]
) -> tuple[int, dict[Cell, Record]]:
    """The day whose cost, summed over the example cells, is the median."""
    shown = [cell for cell in EXAMPLES if cell in cells]
    total = sum((cells[cell]["cost"] for cell in shown), np.zeros(len(days)))
    day = int(np.argsort(total, kind="stable")[len(days) // 2])
    tasks = {cell: WorkItem(str(cell), "example", trace_cell, (cell, days.part(day, 1))) for cell in shown}
    runner.run(tasks.values())
    for cell in shown:
        if failure := runner.failures.get(str(cell)):
            raise failure
    return day, {cell: runner.record(task) for cell, task in tasks.items()}
