"""The figures in a day's risk, from the draws that were played."""

from collections import Counter
from typing import Any

import numpy as np

from experiments.evaluation.statistics import mean_interval, rate_interval
from experiments.forecasting.prediction import failure_probability
from experiments.play.playing import Record
from grid_env import Model
from grid_env.model.model import VIOLATIONS


def risk_figures(model: Model, played: Record) -> dict[str, Any]:
    """Return the probability of failure and the expected cost, and the risk by cause, hour, line and outage."""
    failed = played["violation"] > 0
    paths = len(failed)
    by_violation = np.bincount(played["violation"], minlength=len(VIOLATIONS)) / paths
    step_hours = model.scenario.step_seconds / 3600
    failure_hours = ((played["steps"][failed] - 0.5) * step_hours).astype(np.int64)
    return {
        "paths": paths,
        "failure_probability": failure_probability(played),
        "failure_probability_interval": rate_interval(int(failed.sum()), paths),
        "expected_cost": float(played["cost"].mean()),
        "expected_cost_interval": mean_interval(played["cost"], floor=0),
        "failure_by_cause": dict(zip(VIOLATIONS[1:], by_violation[1:].tolist(), strict=True)),
        "risk_by_hour": (np.bincount(failure_hours, minlength=24) / paths).tolist(),
        "risk_by_line": _likeliest_first(_overloads_by_line(model, played), paths),
        "risk_by_outage": _likeliest_first(_failures_by_outage(model, played), paths),
    }


def _overloads_by_line(model: Model, played: Record) -> Counter[str]:
    """Count the draws that an overload of each line ended."""
    names = [line.name or "-".join(line.nodes) for line in model.scenario.lines]
    return Counter(names[line] for line in played["line"].tolist() if line >= 0)


def _failures_by_outage(model: Model, played: Record) -> Counter[str]:
    """Count the draws that failed while each generator or line was out of service."""
    names = [f"{kind} {name}" for kind, name in model.outages.names]
    counts = played["out"][played["violation"] > 0].sum(axis=0).tolist()
    return Counter(dict(zip(names, counts, strict=True)))


def _likeliest_first(counts: Counter[str], paths: int) -> dict[str, float]:
    return {name: count / paths for name, count in counts.most_common() if count}


def with_data_sizes(battery: dict[str, Any], data_scale: float) -> dict[str, Any]:
    """Return a result of `smallest_battery`, with each of its sizes in the data's MW too."""

    def in_data(size: float | None) -> float | None:
        return None if size is None else size / data_scale

    interval = battery["capacity_mwh_interval"]
    return battery | {
        "data_capacity_mwh": in_data(battery["capacity_mwh"]),
        "data_power_mw": in_data(battery["power_mw"]),
        "data_largest_tried_mwh": in_data(battery["largest_tried_mwh"]),
        "data_capacity_mwh_interval": None if interval is None else [in_data(end) for end in interval],
    }
