"""The manual's scoreboard, which is made from the stored baselines."""

from experiments.scoring.baselines import store
from experiments.scoring.protocol import SUITES, num_test_days
from experiments.scoring.report.markup import markdown_table
from experiments.scoring.report.tables import score_table
from experiments.scoring.rows import entry_row


def scoreboard_markdown() -> str:
    """Return the table of each suite, or a sentence where nothing of it is measured."""
    parts = []
    for suite, tasks in SUITES.items():
        references = {task: reference for task in tasks if (reference := store.read_reference(task))}
        rows = [entry_row(entry, references, tasks) for entry in store.stored_entries(tasks)]
        table = score_table(rows, {task: num_test_days(task) for task in tasks})
        parts.append(f"### With {suite} actions")
        parts.append(
            markdown_table(table) if table.lines else "No baseline has been measured on these tasks."
        )
    return "\n\n".join(parts) + "\n"
