"""The results as Markdown tables and figures, alone or inside a page of the manual."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import markupsafe

from experiments.play.naming.agent_specs import FORESIGHT
from experiments.reporting import text
from experiments.reporting.text import with_interval
from experiments.reproduce.baselines.curves import draw_curves, draw_progress
from experiments.reproduce.baselines.estimates import RESULTS_FORMAT, Row
from experiments.reproduce.baselines.gap_figure import draw_gaps
from experiments.reproduce.baselines.scope import CONGESTED_TASKS, KNOWLEDGE, OPTIMAL, knowledge_of
from grid_env import InputError
from grid_env._util.files import check_format_version, read_json, read_text
from grid_env._util.folders import replacing

BEGIN, END = "<!-- results: begin -->", "<!-- results: end -->"
_GAPS, _CURVES = "images/results-gaps.png", "images/results-curves.png"
_MOST_VALUES = 10_000_000
_PROGRESS, _DATA = "images/results-progress.png", "figures/results.json"
FILES = ("results.md", "results.json", _GAPS, _CURVES, _PROGRESS)


def write_results(summary: dict[str, Any], out: Path, page: Path | None, brief: bool = False) -> None:
    """The tables, the figures and results.json, into `out` and into the marked part of `page`.

    A `brief` page has the gaps alone, and gets results.json beside it.
    """
    figures, tables = _figures(summary), markdown(summary)
    if page:
        before, after = split_page(page)
        data = {_DATA: json.dumps(summary).encode()} if brief else {}
        content = f"{before}{BEGIN}\n\n{gaps(summary) if brief else tables}\n{END}{after}"
        _replace(page.parent, figures | data | {page.name: content.encode()})
    texts = {"results.json": json.dumps(summary, indent=1).encode(), "results.md": tables.encode()}
    _replace(out, figures | texts, stale=(_GAPS, _CURVES, _PROGRESS))


def _replace(folder: Path, files: dict[str, bytes], stale: Iterable[str] = ()) -> None:
    with replacing(folder, [*stale, *files]) as staging:
        for name, content in files.items():
            (staging / name).write_bytes(content)


def split_page(page: Path) -> tuple[str, str]:
    """What lies before and after the part that the results replace."""
    before, _, rest = read_text(page).partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise InputError(f"page: {page} needs the lines {BEGIN} and {END} around the part to replace")
    return before, after


def published(page: Path | None) -> dict[str, Any]:
    """The results that lie beside a brief page."""
    if page is None:
        raise InputError("update: needs the `page` whose rows are to be updated")
    summary = read_json(path := page.parent / _DATA, _MOST_VALUES)
    if not isinstance(summary, dict) or not summary.keys() >= {"format_version", "tasks", "dates"}:
        raise InputError(f"{path}: does not hold results")
    check_format_version(summary["format_version"], path, RESULTS_FORMAT)
    return summary


def gaps(summary: dict[str, Any]) -> str:
    """For each kind of days, one table of every agent's gap on every task."""
    tasks = {
        task.removeprefix("GridBalance").removesuffix("-v0") or task: found
        for task, found in summary["tasks"].items()
    }
    names = [
        name
        for name in dict.fromkeys(name for each in tasks.values() for name in each["agents"])
        if name != OPTIMAL
    ]

    def gap(agent: Row | None, wind: str) -> str:
        if agent is None or wind not in agent:
            return text.MISSING
        return with_interval(agent[wind], "gap", lambda x: f"{100 * x:z.{int(abs(x) < 0.995)}f}")

    parts = []
    for wind, title in (("chain", "Sampled days"), ("measured", "Measured days"))[
        : 1 + bool(summary["dates"])
    ]:
        best = [each["agents"][OPTIMAL].get(wind) for each in tasks.values()]
        rows = [
            [
                "cost of `optimal`, Hz·h",
                *(text.cost(row["mean_cost"]) if row else text.MISSING for row in best),
            ],
            [
                "failed days of `optimal`",
                *(f"{row['failure_rate']:.1%}" if row else text.MISSING for row in best),
            ],
        ]
        for group in KNOWLEDGE:
            own = [
                [f"`{name}`", *(gap(each["agents"].get(name), wind) for each in tasks.values())]
                for name in names
                if knowledge_of(name) == group
                and any(wind in each["agents"].get(name, ()) for each in tasks.values())
            ]
            rows += [[f"**{group}**", *[""] * len(tasks)], *own] if own else []
        parts += [f"## {title}", _table(("gap, %", *tasks), rows)]
    if panels := _curve_panels(summary):
        parts += ["## Training", _training_table(summary, panels)]
    return "\n\n".join(parts) + "\n"


def markdown(summary: dict[str, Any]) -> str:
    """Every task's tables, then the learning curves."""
    parts = [f"Warning: {markupsafe.escape(text.printable(each))}" for each in summary.get("warnings", ())]
    parts += [f"![Each agent's gap to the optimal policy]({_GAPS})"]
    for task, results in summary["tasks"].items():
        parts += [f"## {task}", *_task(results, summary["dates"])]
    if panels := _curve_panels(summary):
        parts += [
            "## Learning curves",
            "Each curve is the mean cost of the validation days, and its band is the range over the seeds.",
            f"![Validation cost against training steps]({_CURVES})",
            *[f"![The gap against training steps and time]({_PROGRESS})"]
            * any(task in CONGESTED_TASKS for task in panels),
            _training_table(summary, panels),
        ]
    return "\n\n".join(parts) + "\n"


def _task(results: dict[str, Any], dates: list[str] | None) -> list[str]:
    optimum, agents = results["optimum"], results["agents"]
    solved = ", which is solved anew for each day," if results.get("new_days") else ""
    parts = [
        f"These are sampled days. The optimum{solved} has an expected cost of {optimum['expected_cost']:.4f} Hz·h, "
        f"and fails on {optimum['failure_probability']:.2%} of days.",
        _table(
            ("agent", "days", "cost (Hz·h)", "failed days", "gap to the optimum", "time per decision"),
            (
                (*_on_days(name, row, "chain"), with_interval(row, "seconds_per_decision", text.duration))
                for name, row in agents.items()
            ),
        ),
    ]
    if exact := {name: row["exact"] for name, row in agents.items() if row["exact"]}:
        header = "agent", "expected cost (Hz·h)", "probability of failure", "gap to the optimum"
        parts += [
            "These figures come from `verify`, and have no sampling error.",
            _table(header, (_exact(*each) for each in exact.items())),
        ]
    if dates and "measured" in agents[OPTIMAL]:
        header = "agent", "days", "cost (Hz·h)", "failed days", "against `optimal`"  # type: ignore[assignment]
        rows = (_on_days(name, row, "measured") for name, row in agents.items() if "measured" in row)
        parts += [f"These are the measured days from {dates[0]} to {dates[1]}.", _table(header, rows)]
    if check := results["foresight_check"]:
        parts.append(
            "No agent should cost less on a day than the foresight bound, less that bound's stated error. That "
            f"happened in {check['beyond_error']:,} of {check['agent_days']:,} pairs of an agent and a day. "
            "The most by which an agent cost less than the bound was "
            f"{max(check['largest_excess'], 0):.1g} Hz·h."
        )
    return parts


def _on_days(name: str, agent: Row, wind: str) -> tuple[str, ...]:
    row = agent[wind]
    note = (
        " (bound)" if name == FORESIGHT else " (continuous)" if agent["action_grid"] == "continuous" else ""
    )
    return (
        f"`{name}`{note}",
        f"{row['episodes']:,}",
        with_interval(row, "mean_cost", text.cost),
        with_interval(row, "failure_rate", "{:.1%}".format),
        text.MISSING if name == OPTIMAL else with_interval(row, "gap", text.signed_percent),
    )


def _exact(name: str, row: Row) -> tuple[str, ...]:
    forms = {"mean_cost": "{:.4f}", "failure_rate": "{:.2%}", "gap": "{:+z.1%}"}
    return f"`{name}`", *(with_interval(row, key, form.format) for key, form in forms.items())


def _training_table(summary: dict[str, Any], tasks: Iterable[str]) -> str:
    cells = {
        task: {
            name: f"{row['curves'][0][-1][0] / 1e6:.2g}M steps in {row['training_cpu_seconds']:.0f} s "
            f"({len(row['curves'])})"
            for name, row in summary["tasks"][task]["agents"].items()
            if row["curves"]
        }
        for task in tasks
    }
    names = dict.fromkeys(name for row in cells.values() for name in row)
    header = "one training, and in brackets the number of seeds", *(f"`{name}`" for name in names)
    return _table(
        header, ((task, *(row.get(name, text.MISSING) for name in names)) for task, row in cells.items())
    )


def _table(header: tuple[str, ...], rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _curve_panels(summary: dict[str, Any]) -> dict[str, Any]:
    return {
        task: (curves, results["reference_costs"])
        for task, results in summary["tasks"].items()
        if (curves := {name: row["curves"] for name, row in results["agents"].items() if row["curves"]})
    }


def _figures(summary: dict[str, Any]) -> dict[str, bytes]:
    panels = _curve_panels(summary)
    figures = {_GAPS: draw_gaps(summary)} | ({_CURVES: draw_curves(panels)} if panels else {})
    congested = {task: summary["tasks"][task]["agents"] for task in panels if task in CONGESTED_TASKS}
    return figures | ({_PROGRESS: draw_progress(congested)} if congested else {})
