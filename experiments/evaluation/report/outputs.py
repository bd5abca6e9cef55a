"""The files of a comparison."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from experiments.evaluation.report.page import comparison_report
from experiments.play.comparison import Results
from experiments.play.naming.agent_specs import AgentSpec, parse_agent
from experiments.play.playing import Record
from experiments.reporting.text import spreadsheet_text
from experiments.workers.checkpoint import Checkpoint
from grid_env._util.files import atomic_path, write_text
from grid_env.model.model import VIOLATIONS

EPISODE_COLUMNS = (
    *("agent", "episode", "cost", "j", "violation", "steps"),
    *("seed", "date", "shield_steps", "foresight_cost", "adjusted_cost", "lower_bound"),
    *("throughput_mwh", "reserve_mwh"),
)
_UNFINISHED = "unfinished.csv"


def publish_comparison(
    saved: Checkpoint, results: Results, summary: dict[str, Any], specs: Iterable[AgentSpec]
) -> None:
    """Change the folder as a whole. A run in which every agent failed leaves an earlier run's results alone."""
    if not results.agents and (not results.unfinished or (saved.out / "summary.json").exists()):
        _name_unfinished(saved.folder, summary)
        write_unfinished(saved.folder, results)
        return
    _name_unfinished(saved.out, summary)
    with saved.publishing(unused(saved.out, _earlier_policies(saved.out), specs)) as staging:
        write_unfinished(staging, results)
        if results.agents:
            write_results(staging, results, summary)


def unused(out: Path, names: Iterable[str], specs: Iterable[AgentSpec]) -> list[str]:
    """Those of an earlier run's policies that none of these agents was loaded from."""
    used = {Path(str(value)).resolve() for spec in specs for value in spec.options.values()}
    return [name for name in names if (out / name).is_file() and (out / name).resolve() not in used]


def earlier_policy(out: Path, summary: str, spec: AgentSpec) -> list[str]:
    """policy.zip, if the run that wrote `summary` here trained it, and the agent of this run is not loaded from it."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        if parse_agent(json.loads((out / summary).read_bytes())["agent"]).needs_training:
            return unused(out, ["policy.zip"], [spec])
    return []


def _earlier_policies(out: Path) -> list[str]:
    """Those that the summary here names, which tells them from a user's own files."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        names = [agent.get("policy") for agent in json.loads((out / "summary.json").read_bytes())["agents"]]
        return [name for name in names if name and re.fullmatch(r"[\w-]+\.(zip|npz)", name)]
    return []


def write_results(out: Path, results: Results, summary: dict[str, Any]) -> None:
    """The policies, the days, the report and the summary, into a staging folder."""
    for policy in results.policies.values():
        (out / policy.file).write_bytes(policy.content)
    write_csv(out / "episodes.csv", EPISODE_COLUMNS, _episode_rows(results))
    write_text(out / "report.html", comparison_report(results, summary))
    write_json(out / "summary.json", summary)


def write_unfinished(out: Path, results: Results) -> None:
    """The days that failed agents had finished. They lie apart, since their mean would be no fair one."""
    if not results.unfinished:
        return
    rows = (
        (spreadsheet_text(agent), *row)
        for agent, days in results.unfinished.items()
        for row in zip(days["episode"].tolist(), *day_columns(days), strict=True)
    )
    write_csv(out / _UNFINISHED, EPISODE_COLUMNS[:6], rows)


def _name_unfinished(folder: Path, summary: dict[str, Any]) -> None:
    for error in summary["errors"]:
        error["days_file"] = str(folder / _UNFINISHED) if error["days_played"] else None


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Whole or not at all. Cells are written as they are, so pass users' text through `spreadsheet_text`."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def write_json(path: Path, contents: dict[str, Any]) -> None:
    """Whole or not at all. NaN is refused, since it is not JSON."""
    write_text(path, json.dumps(contents, indent=1, allow_nan=False) + "\n")


def day_columns(days: Record) -> list[list[Any]]:
    """The columns `cost`, `j`, `violation` and `steps`, which every file of days has."""
    violations = [VIOLATIONS[code] for code in days["violation"]]
    return [days["cost"].tolist(), days["j"].tolist(), violations, days["steps"].tolist()]


def _episode_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    """No timings, so that the file is the same byte for byte on any workers."""
    days, blank = results.days, [None] * len(results.days)
    for agent in results.agents:
        record = {key: values.tolist() for key, values in agent.days.items()}
        bound = results.foresight if agent.action_grid == results.model.action_grid else None
        yield from zip(
            [spreadsheet_text(agent.spec.text)] * len(days),
            days.numbers,
            *day_columns(agent.days),
            blank if days.measured else days.reset_seeds(),
            days.dates or blank,
            record["shield_steps"] if agent.spec.shield else blank,
            bound["cost"].tolist() if bound else blank,
            record.get("adjusted_cost", blank),
            results.lower_bound["cost"].tolist() if results.lower_bound else blank,
            record.get("throughput_mwh", blank),
            record.get("reserve_mwh", blank),
            strict=True,
        )
