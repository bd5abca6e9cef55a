"""The table steps.csv, which has a row for each agent, day and step."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.play.comparison import AgentResult, Results
from experiments.play.played_steps import steps_in
from experiments.reporting.files import write_csv
from experiments.reporting.text import printable, spreadsheet_text
from grid_env import Scenario
from grid_env.model.model import VIOLATIONS
from grid_env.model.state_parts import device_labels
from grid_env.scenario.labels import line_labels

Columns = dict[str, NDArray[Any]]  # by name


def write_steps(path: Path, base: Results) -> None:
    """Write the steps of the base and of its variants. A column that one of them lacks is empty in its rows."""
    tables = []
    for variant, results in base.with_variants():
        for agent in results.agents:
            columns = _leading_columns(results, agent) | _quantities(results.model.scenario, agent)
            if base.variants:
                columns = {"variant": _repeated(variant, agent)} | columns
            tables.append(columns)
    header = _header(tables)
    write_csv(path, header, itertools.chain.from_iterable(_rows(header, table) for table in tables))


def _header(tables: Iterable[Columns]) -> list[str]:
    """Return the names of all tables' columns, with those of one quantity side by side."""
    names_by_quantity = defaultdict(list)
    for name in dict.fromkeys(itertools.chain.from_iterable(tables)):
        quantity, _, _ = name.partition("[")
        names_by_quantity[quantity].append(name)
    return list(itertools.chain.from_iterable(names_by_quantity.values()))


def _rows(header: Sequence[str], table: Columns) -> Iterator[tuple[Any, ...]]:
    num_rows = len(table["step"])
    columns: list[Iterable[Any]] = [table.get(name, itertools.repeat(None, num_rows)) for name in header]
    return zip(*columns, strict=True)


def _repeated(text: str, agent: AgentResult) -> NDArray[Any]:
    return np.full(agent.days["steps"].sum(), spreadsheet_text(text), object)


def _leading_columns(results: Results, agent: AgentResult) -> Columns:
    """Return whose step each row is, when it ends, and the violation in which it ends, if any."""
    days = results.days
    lengths = agent.days["steps"]
    step = np.concatenate([np.arange(length) for length in lengths])
    violation = np.full(len(step), None, object)
    violation[lengths.cumsum() - 1] = [VIOLATIONS[code] for code in agent.days["violation"]]
    columns = {"agent": _repeated(agent.spec.text, agent), "episode": np.repeat(days.numbers, lengths)}
    if days.dates:
        columns["date"] = np.repeat(np.array(days.dates, object), lengths)
    hour = (step + 1) * results.model.scenario.step_seconds / 3600
    return columns | {"step": step, "hour": hour, "violation": violation}


def _quantities(scenario: Scenario, agent: AgentResult) -> Columns:
    """Return a column for each quantity, or one for each of its parts, such as `soc[0]`."""
    labels = _labels_by_quantity(scenario)
    columns = {}
    for quantity, values in steps_in(agent.days).items():
        if values.ndim == 1:
            columns[quantity] = values
            continue
        for label, column in zip(labels.get(quantity, range(values.shape[1])), values.T, strict=True):
            columns[printable(f"{quantity}[{label}]")] = column
    return columns


def _labels_by_quantity(scenario: Scenario) -> dict[str, list[str]]:
    """Return the names of the parts that have each quantity. Those that are not listed go by their numbers."""
    generators = device_labels(scenario.generators)
    wind_farms = device_labels(scenario.wind_farms)
    return {
        "frequency_hz": [node.name for node in scenario.nodes],
        "line_flow_mw": line_labels(scenario),
        "dispatch_mw": generators,
        "reserve_mw": generators,
        "wind_forecast_mw": wind_farms,
        "wind_error_mw": wind_farms,
        "clipped_wind_error_mw": wind_farms,
    }
