"""A verification as lines for the terminal."""

from pathlib import Path
from typing import Any

from experiments.evaluation.report.risk_figure import RISK_FIGURE_FILE
from experiments.reporting.action_grids import scenario_title
from experiments.reporting.files import Summary
from experiments.reporting.text import printable


def describe(summary: Summary) -> str:
    """Return a verification's figures, and how they were computed."""
    lines = [printable(f"{summary['agent']} on {scenario_title(summary)}")]
    lines += [f"{name:<21}{figure}" for name, figure in _figures(summary).items()]
    if summary.get("equal_risk"):
        lines += _at_equal_risk(summary["equal_risk"])
    lines += [
        printable(summary["description"]),
        printable(f"A plot of when and in which states it fails: {Path(summary['out'], RISK_FIGURE_FILE)}"),
    ]
    return "\n".join(lines)


def _figures(summary: Summary) -> dict[str, str]:
    j = "none: no day completes" if summary["expected_j"] is None else f"{summary['expected_j']:.5g} Hz·h"
    failure = f"{summary['failure_probability']:.5g}"
    causes = [f"{cause} {chance:.4g}" for cause, chance in summary["failure_by_cause"].items() if chance]
    if causes:
        failure += f" ({', '.join(causes)})"
    left_out = (
        f"{summary['left_out']:.2g} of the probability, in rare states that were skipped and could add at most "
        f"{summary['left_out_cost']:.2g} Hz·h to the cost"
    )
    figures = {
        "expected_cost": f"{summary['expected_cost']:.5g} Hz·h",
        "expected_j": j,
        "failure_probability": failure,
        "left_out": left_out,
    }
    for name in ("expected_throughput", "expected_reserve"):
        if f"{name}_mwh" in summary:
            figures[name] = f"{summary[f'{name}_mwh']:.5g} MWh"
    return figures


def _at_equal_risk(best: dict[str, Any]) -> list[str]:
    gap = "" if best["gap"] is None else f", so the gap is {best['gap']:+z.2%}"
    saving = best["price"] / 1000
    return [
        f"The best policy that fails at most as often costs {best['least_cost']:.5g} Hz·h{gap}.",
        f"Allowing that policy to fail on a further 0.1% of days would save at most {saving:.2g} Hz·h.",
    ]
