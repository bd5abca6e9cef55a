"""The tables of scores and of differences, before they are written in any markup."""

from dataclasses import dataclass
from typing import NamedTuple

from experiments.reporting import text
from experiments.reporting.files import Summary
from experiments.scoring.protocol import VERSION, has_optimum, short_name
from experiments.scoring.rows import Row

_NOT_APPLICABLE = "n/a"
_FEWER_DAYS = "†"
_FORMS = {"score": "{:.3f}".format, "difference": "{:+z.3f}".format}


class Cell(NamedTuple):
    """A figure and its interval, as text."""

    value: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})" if self.interval else self.value


class Line(NamedTuple):
    """A row of a table."""

    group: str
    name: str
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    """A table whose texts are all plain. Its `notes` belong below it."""

    titles: list[str]  # of the columns after the names
    lines: list[Line]
    notes: list[str]


def cell(row: Row, key: str) -> Cell:
    """Return a score or a difference with its interval."""
    return Cell(*text.estimate(row[key], row[f"{key}_interval"], _FORMS.get(key, _FORMS["score"])))


def title(summary: Summary) -> str:
    """Return a sentence that says what was scored, and under which protocol."""
    protocol = summary["protocol"]
    budget = ""
    if protocol["budget"] is not None:
        budget = f", with {protocol['budget']:,} steps and {_counted(protocol['seeds'], 'seed')}"
    return f"{summary['agent']} on the {protocol['suite']} tasks of protocol {VERSION}{budget}"


def meaning(summary: Summary) -> str:
    """Return what a score means on the run's tasks."""
    sentence = "A task's score is its reference cost divided by the expected cost, so the optimum scores 1."
    for task in summary["tasks"]:
        if not has_optimum(task):
            sentence += f" On {short_name(task)} the reference is a lower bound, which may be out of any agent's reach."
    return sentence


def verdict(summary: Summary) -> list[str]:
    """Return the sentences on the overall score, and on every departure from the protocol."""
    if summary["score"] is None:
        failed = dict.fromkeys(error["task"] for error in summary["errors"])
        overall = f"There is no overall score, because of a failure on {', '.join(failed)}."
    else:
        kind = "Partial score" if summary["partial"] else "Score"
        overall = (
            f"{kind}: {cell(summary, 'score')}. Interquartile mean: {cell(summary, 'interquartile_mean')}."
        )
    departures = summary["protocol"]["departures"]
    if not departures:
        return [overall, "The run follows the protocol."]
    return [overall, " ".join(["The run departs from the protocol.", *departures])]


def score_table(rows: list[Row], days: dict[str, int]) -> Table:
    """Return each row's score on each task, and their mean. `days` holds the tasks, each with its usual days."""
    lines = []
    for row in rows:
        if row["tasks"]:
            cells = [_task_cell(row, task, "score", days[task]) for task in days]
            lines.append(Line(row["group"], label(row), [*cells, _mean_cell(row, "score", cells)]))
    notes = _legend(lines)
    if any(line.cells[-1].value == text.MISSING for line in lines):
        notes.append("A mean needs every task.")
    unmeasured = [row["name"] for row in rows if row["not_measured"] and not row["tasks"]]
    if unmeasured:
        notes.append(f"These baselines have not been measured on these tasks: {', '.join(unmeasured)}.")
    return Table([*map(short_name, days), "mean"], lines, notes)


def run_table(summary: Summary) -> Table:
    """Return the scores of the run, and below them those of the baselines."""
    protocol = summary["protocol"]
    own_row: Row = summary | {
        "name": summary["agent"],
        "group": "This run",
        "budget": protocol["budget"],
        "tasks": {
            task: row | {"days": protocol["days"][task], "seeds": protocol["seeds"]}
            for task, row in summary["tasks"].items()
        },
        "not_measured": [],
        "does_not_apply": [],
    }
    return score_table([own_row, *summary["baselines"]], protocol["days"])


def difference_table(summary: Summary) -> Table:
    """Return the run's score minus each baseline's, on each task and in the mean of the tasks that both have."""
    days = summary["protocol"]["days"]
    lines = []
    for row in summary["baselines"]:
        if row["tasks"]:
            cells = [_task_cell(row, task, "difference", days[task]) for task in days]
            lines.append(Line(row["group"], label(row), [*cells, _mean_cell(row, "difference", cells)]))
    note = "The mean is over the tasks on which that baseline has a figure."
    return Table([*map(short_name, days), "mean"], lines, [*_legend(lines), note])


def label(row: Row) -> str:
    """Return an entry's name in a table. That of a learner says how many seeds it has."""
    if row["budget"] is None:
        return row["agent"]
    seeds = sorted({task["seeds"] for task in row["tasks"].values()})
    at_least = f"{seeds[0]} to " if len(seeds) > 1 else ""
    return f"{row['agent']}, {at_least}{_counted(seeds[-1], 'seed')}"


def _task_cell(row: Row, task: str, key: str, usual_days: int) -> Cell:
    if task in row["does_not_apply"]:
        return Cell(_NOT_APPLICABLE)
    if task not in row["tasks"]:
        return Cell(text.MISSING)
    figure = cell(row["tasks"][task], key)
    if row["tasks"][task]["days"] < usual_days:
        return figure._replace(value=figure.value + _FEWER_DAYS)
    return figure


def _mean_cell(row: Row, key: str, task_cells: list[Cell]) -> Cell:
    mean = cell(row, key)
    if row[key] is not None and any(_FEWER_DAYS in each.value for each in task_cells):
        return mean._replace(value=mean.value + _FEWER_DAYS)
    return mean


def _legend(lines: list[Line]) -> list[str]:
    """Return what the marks mean that occur in these lines."""
    meanings = {
        text.MISSING: f"A figure that is missing is marked {text.MISSING}.",
        _NOT_APPLICABLE: f"A task that a method cannot play is marked {_NOT_APPLICABLE}.",
        _FEWER_DAYS: f"A figure that rests on only the first of the days is marked {_FEWER_DAYS}.",
    }
    values = " ".join(each.value for line in lines for each in line.cells)
    return [text.BRACKETS, *(meaning for mark, meaning in meanings.items() if mark in values)]


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
