"""A backtest's summary as a table, and as lines for the terminal."""

from collections.abc import Callable, Iterator
from typing import Any

from experiments.reporting import text

MODEL_NAMES = {"conditional": "conditional model", "chain": "paper's chain", "own": "your wind model"}
SCORES = (
    "The AUC is the probability that a day which failed had a higher predicted risk than a day which did "
    "not: guessing gives 0.5, and perfection 1. The Brier skill is how much lower the predictions' mean "
    "squared error is than that of always predicting the observed rate: 0 is no better, and 1 is perfect."
)
# The label and the format of each score.
_ROWS: dict[str, tuple[str, Callable[[float], str]]] = {
    "predicted_failure_rate": ("predicted failure rate", "{:.1%}".format),
    "observed_failure_rate": ("observed failure rate", "{:.1%}".format),
    "ratio": ("predicted / observed", "{:.2f}".format),
    "sampled_ratio": ("the same, uncorrected", "{:.2f}".format),
    "auc": ("AUC", "{:.2f}".format),
    "brier_skill": ("Brier skill", "{:z.2f}".format),
    "predicted_cost": ("predicted cost (Hz·h)", text.cost),
    "observed_cost": ("observed cost (Hz·h)", text.cost),
}


def describe_backtest(summary: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the table of scores, and of the notes on it."""
    yield title(summary)
    has_brackets = False
    for label, *cells in table(summary):
        columns = "".join(f"{cell:<27}" for cell in cells)
        yield f"{label:<24}{columns}".rstrip()
        has_brackets |= "(" in columns
    if has_brackets:
        yield text.BRACKETS
    yield from summary["notes"]


def title(summary: dict[str, Any]) -> str:
    """Return a line that says which agent played which scenario, on which days."""
    first, last = summary["dates"]
    zone = summary.get("day_timezone", "UTC")
    return text.printable(
        f"{summary['agent']} on {summary['scenario']}: {summary['failed_days']:,} of {summary['days']:,} days failed, "
        f"{first} to {last} {zone}"
    )


def table(summary: dict[str, Any]) -> list[list[str]]:
    """Return a header and a row for each score, with a column for each error model."""
    models = summary["models"]
    rows = [["", *(MODEL_NAMES[name] for name in models)]]
    for key, (label, form) in _ROWS.items():
        if key == "sampled_ratio" and not summary.get("calibration_days"):
            continue
        rows.append([label, *(text.with_interval(scores, key, form) for scores in models.values())])
    return rows
