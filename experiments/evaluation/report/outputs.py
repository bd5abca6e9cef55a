"""The files of a comparison."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from experiments.evaluation.bounds import expected_costs
from experiments.evaluation.failed_days import overloaded_lines, penalties
from experiments.evaluation.report.page import comparison_report
from experiments.evaluation.report.steps_file import write_steps
from experiments.evaluation.request import STEPS_FILE, VARIANTS_FILE
from experiments.play.comparison import AgentResult, Results
from experiments.play.naming.agent_specs import AgentSpec
from experiments.reporting.files import Summary, day_columns, write_csv, write_json
from experiments.reporting.stale_policies import earlier_policies, earlier_summary
from experiments.reporting.text import spreadsheet_text
from experiments.workers.checkpoint import Checkpoint
from experiments.workers.runner import Record
from grid_env._util.files import write_text

_UNFINISHED_FILE = "unfinished.csv"
_UNFINISHED_COLUMNS = ("agent", "episode", "cost", "j", "violation", "steps")
EPISODE_COLUMNS = (
    *_UNFINISHED_COLUMNS,
    "seed",
    "date",
    "shield_steps",
    "foresight_cost",
    "adjusted_cost",
    "lower_bound",
    "throughput_mwh",
    "reserve_mwh",
    "penalty",
    "line",
    "expected_cost_bound",
)


def publish_comparison(
    checkpoint: Checkpoint, results: Results, summary: Summary, specs: Iterable[AgentSpec]
) -> None:
    """Replace the folder's results as a whole. A run in which every agent failed leaves earlier results alone."""
    has_earlier_results = (checkpoint.out / "summary.json").exists()
    if not results.agents and (has_earlier_results or not results.unfinished):
        _note_unfinished_file(checkpoint.folder, summary)
        _write_unfinished(checkpoint.folder, results)
        return
    _note_unfinished_file(checkpoint.out, summary)
    stale = [*earlier_policies(checkpoint.out, specs), *_earlier_tables(checkpoint.out)]
    with checkpoint.publishing(stale) as staging:
        _write_unfinished(staging, results)
        if results.agents:
            write_results(staging, results, summary)


def write_results(out: Path, results: Results, summary: Summary) -> None:
    """Write the policies, the days, the report and the summary into a staging folder."""
    for _, each in results.with_variants():
        for policy in each.policies.values():
            (out / policy.file).write_bytes(policy.content)
    if results.variants:
        write_csv(out / VARIANTS_FILE, ("variant", *EPISODE_COLUMNS), _variant_rows(results))
    if summary["trace"]:
        write_steps(out / STEPS_FILE, results)
    write_csv(out / "episodes.csv", EPISODE_COLUMNS, _episode_rows(results))
    write_text(out / "report.html", comparison_report(results, summary))
    write_json(out / "summary.json", summary)


def _earlier_tables(out: Path) -> list[str]:
    """Return the further tables that an earlier comparison wrote here. Its summary tells them from a user's files."""
    earlier = earlier_summary(out)
    return [file for key, file in (("trace", STEPS_FILE), ("variants", VARIANTS_FILE)) if earlier.get(key)]


def _write_unfinished(out: Path, results: Results) -> None:
    """Write the days that failed agents had finished. They lie apart, since their mean would be no fair one."""
    if results.unfinished:
        write_csv(out / _UNFINISHED_FILE, _UNFINISHED_COLUMNS, _unfinished_rows(results))


def _note_unfinished_file(folder: Path, summary: Summary) -> None:
    for error in summary["errors"]:
        error["days_file"] = str(folder / _UNFINISHED_FILE) if error["days_played"] else None


def _unfinished_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    for agent, days in results.unfinished.items():
        for row in zip(days["episode"].tolist(), *day_columns(days), strict=True):
            yield (spreadsheet_text(agent), *row)


def _variant_rows(base: Results) -> Iterator[tuple[Any, ...]]:
    for name, results in base.with_variants():
        for row in _episode_rows(results):
            yield (spreadsheet_text(name), *row)


def _episode_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each agent and day. It has no timings, so that the file is the same on any workers."""
    for agent in results.agents:
        yield from zip(*_episode_columns(results, agent), strict=True)


def _episode_columns(results: Results, agent: AgentResult) -> list[Iterable[Any]]:
    """Return one agent's columns, in the order of `EPISODE_COLUMNS`."""
    days = results.days
    blank = [None] * len(days)

    def column(record: Record | None, key: str) -> list[Any]:
        return record[key].tolist() if record and key in record else blank

    expected_bounds = expected_costs(results.lower_bound)
    foresight_applies = agent.action_grid == results.model.action_grid
    return [
        [spreadsheet_text(agent.spec.text)] * len(days),
        days.numbers,
        *day_columns(agent.days),
        blank if days.measured else days.reset_seeds(),
        days.dates or blank,
        column(agent.days, "shield_steps") if agent.spec.shield else blank,
        column(results.foresight, "cost") if foresight_applies else blank,
        column(agent.days, "adjusted_cost"),
        column(results.lower_bound, "cost"),
        column(agent.days, "throughput_mwh"),
        column(agent.days, "reserve_mwh"),
        penalties(results.model, agent.days).tolist(),
        [spreadsheet_text(line) for line in overloaded_lines(results.model, agent.days)],
        expected_bounds.tolist() or blank,
    ]
