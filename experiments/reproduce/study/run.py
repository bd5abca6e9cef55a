"""Playing the study's cells, as pieces of work that a stopped run does not repeat."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from experiments.play.days import EvaluationDays
from experiments.reproduce.study.cells import CELLS, Cell, play_cell, trace_cell
from experiments.reproduce.study.paper import THREE_NODE
from experiments.workers.runner import Record, Runner, WorkItem

EXAMPLES = (Cell(THREE_NODE, levels=3, horizon=2), Cell(THREE_NODE, levels=25, horizon=2))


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
    left_out = {}
    items = {}
    for cell in CELLS:
        if cell.sequences > max_sequences:
            left_out[cell] = f"{cell.sequences:,} action sequences are beyond the limit of {max_sequences:,}"
        else:
            items[cell] = _work_items(cell, days)
    smallest_first = sorted(items, key=lambda cell: cell.sequences)
    runner.run(chain.from_iterable(items[cell] for cell in smallest_first))

    played = {}
    for cell in items:
        failure = runner.failures.get(str(cell))
        if failure is None:
            played[cell] = runner.joined(items[cell])
        elif failure.refused:
            left_out[cell] = failure.message
        else:
            raise failure

    example_cells = [cell for cell in EXAMPLES if cell in played]
    example_day = _median_day([played[cell] for cell in example_cells], len(days))
    examples = _trace(runner, example_cells, days.part(example_day, 1))
    return StudyResults(days, played, left_out, example_day, examples)


def _work_items(cell: Cell, days: EvaluationDays) -> list[WorkItem]:
    work_per_day = 1 + cell.sequences // 500  # roughly, for the progress bar
    items = []
    for chunk in days.chunks(cell.days_per_task):
        name = f"days {chunk.numbers}"
        size = len(chunk) * work_per_day
        items.append(WorkItem(str(cell), name, play_cell, (cell, chunk), bar=cell.grid, size=size))
    return items


def _median_day(records: list[Record], num_days: int) -> int:
    """Return the day whose cost, summed over the records, is the median."""
    total_costs = np.zeros(num_days)
    for record in records:
        total_costs += record["cost"]
    return int(np.argsort(total_costs, kind="stable")[num_days // 2])


def _trace(runner: Runner, cells: list[Cell], day: EvaluationDays) -> dict[Cell, Record]:
    items = {cell: WorkItem(str(cell), "example", trace_cell, (cell, day)) for cell in cells}
    runner.run(items.values())
    for cell in cells:
        if str(cell) in runner.failures:
            raise runner.failures[str(cell)]
    return {cell: runner.record(item) for cell, item in items.items()}
