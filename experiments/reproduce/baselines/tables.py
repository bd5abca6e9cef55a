"""The results as Markdown: in full, or in brief for the manual's page."""

import itertools
from collections.abc import Collection, Iterable, Sequence

import markupsafe

from experiments.play.naming.agent_specs import FORESIGHT
from experiments.reporting import text
from experiments.reporting.text import with_interval
from experiments.reproduce.baselines.estimates import Estimates
from experiments.reproduce.baselines.scope import (
    CONGESTED_TASKS,
    KNOWLEDGE,
    MEASURED,
    OPTIMAL,
    SAMPLED,
    knowledge_of,
)

GAPS_IMAGE = "images/results-gaps.png"
CURVES_IMAGE = "images/results-curves.png"
PROGRESS_IMAGE = "images/results-progress.png"
_PLAYED_HEADER = ("agent", "days", "cost (Hz·h)", "failed days")


def markdown(summary: Estimates) -> str:
    """Return the results in full: every task's tables, and then the learning curves."""
    parts = []
    for warning in summary.get("warnings", ()):
        parts.append(f"Warning: {markupsafe.escape(text.printable(warning))}")
    parts.append(f"![Each agent's gap to the optimal policy]({GAPS_IMAGE})")
    for task, results in summary["tasks"].items():
        parts.append(f"## {task}")
        parts += _sampled_section(results)
        parts += _verified_section(results["agents"])
        parts += _measured_section(results["agents"], summary["dates"])
        parts += _foresight_section(results["foresight_check"])
    learners = trained_agents(summary)
    if learners:
        parts += [
            "## Learning curves",
            "Each curve is the mean cost of the validation days, and its band is the range over the seeds.",
            f"![Validation cost against training steps]({CURVES_IMAGE})",
        ]
        if any(task in CONGESTED_TASKS for task in learners):
            parts.append(f"![The gap against training steps and time]({PROGRESS_IMAGE})")
        parts.append(_training_table(learners))
    return "\n\n".join(parts) + "\n"


def brief_markdown(summary: Estimates) -> str:
    """Return for each kind of days one table of every agent's gap on every task, and then the training's cost."""
    parts = ["## Sampled days", _gap_table(summary, SAMPLED)]
    if summary["dates"]:
        parts += ["## Measured days", _gap_table(summary, MEASURED)]
    learners = trained_agents(summary)
    if learners:
        parts += ["## Training", _training_table(learners)]
    return "\n\n".join(parts) + "\n"


def measured_days_table(summary: Estimates) -> str:
    """Return the gaps on the measured days. An agent with continuous actions is left out, as `optimal` has levels."""
    if not summary["dates"]:
        return "No measured days were played.\n"
    continuous = set()
    for results in summary["tasks"].values():
        continuous |= {name for name, row in results["agents"].items() if row["action_grid"] == "continuous"}
    return _gap_table(summary, MEASURED, left_out=continuous) + "\n"


def trained_agents(summary: Estimates) -> dict[str, dict[str, Estimates]]:
    """Return the learners' rows, by task and name. A task without a learner is left out."""
    by_task = {}
    for task, results in summary["tasks"].items():
        learners = {name: row for name, row in results["agents"].items() if row["curves"]}
        if learners:
            by_task[task] = learners
    return by_task


def _sampled_section(results: Estimates) -> list[str]:
    optimum = results["optimum"]
    solved = ", which is solved anew for each day," if results.get("new_days") else ""
    header = [*_PLAYED_HEADER, "gap to the optimum", "time per decision"]
    has_scores = any("score" in agent[SAMPLED] for agent in results["agents"].values())
    if has_scores:
        header.append("score")
    rows = []
    for name, agent in results["agents"].items():
        cells = _played_cells(name, agent, SAMPLED)
        cells.append(with_interval(agent, "seconds_per_decision", text.duration))
        if has_scores:
            cells.append(with_interval(agent[SAMPLED], "score", "{:.3f}".format))
        rows.append(cells)
    return [
        f"These are sampled days. The optimum{solved} has an expected cost of {optimum['expected_cost']:.4f} Hz·h, "
        f"and fails on {optimum['failure_probability']:.2%} of days.",
        _table(header, rows),
    ]


def _verified_section(agents: dict[str, Estimates]) -> list[str]:
    rows = [_verified_cells(name, agent["exact"]) for name, agent in agents.items() if agent["exact"]]
    if not rows:
        return []
    header = ["agent", "expected cost (Hz·h)", "probability of failure", "gap to the optimum"]
    return ["These figures come from `verify`, and have no sampling error.", _table(header, rows)]


def _measured_section(agents: dict[str, Estimates], dates: list[str] | None) -> list[str]:
    if not dates or MEASURED not in agents[OPTIMAL]:
        return []
    rows = [_played_cells(name, agent, MEASURED) for name, agent in agents.items() if MEASURED in agent]
    return [
        f"These are the measured days from {dates[0]} to {dates[1]}.",
        _table([*_PLAYED_HEADER, "against `optimal`"], rows),
    ]


def _foresight_section(check: Estimates | None) -> list[str]:
    if not check:
        return []
    return [
        "No agent should cost less on a day than the foresight bound, less that bound's stated error. That "
        f"happened in {check['beyond_error']:,} of {check['agent_days']:,} pairs of an agent and a day. "
        f"The most by which an agent cost less than the bound was {max(check['largest_excess'], 0):.1g} Hz·h."
    ]


def _played_cells(name: str, agent: Estimates, kind: str) -> list[str]:
    label = f"`{name}`"
    if name == FORESIGHT:
        label += " (bound)"
    elif agent["action_grid"] == "continuous":
        label += " (continuous)"
    played = agent[kind]
    return [
        label,
        f"{played['episodes']:,}",
        with_interval(played, "mean_cost", text.cost),
        with_interval(played, "failure_rate", "{:.1%}".format),
        text.MISSING if name == OPTIMAL else with_interval(played, "gap", text.signed_percent),
    ]


def _verified_cells(name: str, verified: Estimates) -> list[str]:
    return [
        f"`{name}`",
        with_interval(verified, "mean_cost", "{:.4f}".format),
        with_interval(verified, "failure_rate", "{:.2%}".format),
        with_interval(verified, "gap", "{:+z.1%}".format),
    ]


def _gap_table(summary: Estimates, kind: str, left_out: Collection[str] = ()) -> str:
    """Return a table with a column for each task: the optimal policy's figures, and then each group's gaps."""
    header = ["gap, %", *(_short_name(task) for task in summary["tasks"])]
    agents_by_task = [results["agents"] for results in summary["tasks"].values()]

    def across_tasks(name: str) -> list[Estimates | None]:
        return [agents.get(name, {}).get(kind) for agents in agents_by_task]

    optimal = across_tasks(OPTIMAL)
    costs = [text.cost(played["mean_cost"]) if played else text.MISSING for played in optimal]
    failure_rates = [f"{played['failure_rate']:.1%}" if played else text.MISSING for played in optimal]
    rows = [["cost of `optimal`, Hz·h", *costs], ["failed days of `optimal`", *failure_rates]]

    names = [name for name in _all_keys(agents_by_task) if any(across_tasks(name))]
    names = [name for name in names if name != OPTIMAL and name not in left_out]
    empty_cells = [""] * len(agents_by_task)
    for group in KNOWLEDGE:
        members = [name for name in names if knowledge_of(name) == group]
        if members:
            rows.append([f"**{group}**", *empty_cells])
        for name in members:
            rows.append([f"`{name}`", *map(_gap_cell, across_tasks(name))])
    return _table(header, rows)


def _short_name(task: str) -> str:
    return task.removeprefix("GridBalance").removesuffix("-v0") or task


def _gap_cell(played: Estimates | None) -> str:
    return with_interval(played, "gap", _gap_in_percent) if played else text.MISSING


def _gap_in_percent(gap: float) -> str:
    decimals = 1 if abs(gap) < 0.995 else 0
    return f"{100 * gap:z.{decimals}f}"


def _training_table(learners_by_task: dict[str, dict[str, Estimates]]) -> str:
    names = _all_keys(learners_by_task.values())
    header = ["one training, and in brackets the number of seeds", *(f"`{name}`" for name in names)]
    rows = []
    for task, learners in learners_by_task.items():
        cells = [_training_cell(learners[name]) if name in learners else text.MISSING for name in names]
        rows.append([task, *cells])
    return _table(header, rows)


def _training_cell(learner: Estimates) -> str:
    curves = learner["curves"]
    steps, _ = curves[0][-1]
    return f"{steps / 1e6:.2g}M steps in {learner['training_cpu_seconds']:.0f} s ({len(curves)})"


def _all_keys(mappings: Iterable[dict[str, Estimates]]) -> list[str]:
    """Return every key once, in the order of first appearance."""
    return list(dict.fromkeys(itertools.chain.from_iterable(mappings)))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] * len(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
