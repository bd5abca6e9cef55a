"""The figures in a day's risk, from the draws that were played."""

from collections import Counter
from typing import Any

import numpy as np

from experiments.evaluation.statistics import mean_interval, rate_interval
from experiments.forecasting.calibration import Correction, PastDays, corrected
from experiments.play.playing import Record
from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env._util.clock import date_of
from grid_env.model.model import VIOLATIONS


def risk_figures(model: Model, played: Record, correction: Correction) -> dict[str, Any]:
    """Return the probability of failure and the expected cost, and the risk by cause, hour, line and outage.

    In all of them a draw that failed counts the correction's factor times as much as one that did not.
    """
    odds_factor = correction.odds_factor
    failed = played["violation"] > 0
    paths = len(failed)
    failures = int(failed.sum())
    # Half a draw on either side keeps one day's figure from ever claiming certainty.
    chance = (failures + 0.5) / (paths + 1)
    sampled_interval = np.array(rate_interval(failures, paths))

    per_failure = corrected(failures / paths, odds_factor) / max(failures, 1)
    by_violation = per_failure * np.bincount(played["violation"], minlength=len(VIOLATIONS))[1:]
    step_hours = model.scenario.step_seconds / 3600
    failure_hours = ((played["steps"][failed] - 0.5) * step_hours).astype(np.int64)
    return {
        "paths": paths,
        "failure_probability": corrected(chance, odds_factor),
        "failure_probability_interval": corrected(sampled_interval, np.array(correction.interval)).tolist(),
        "sampled_failure_share": failures / paths,
        "expected_cost": float(_weighted_costs(played, odds_factor).mean()),
        "expected_cost_interval": _cost_interval(played, correction.interval),
        "failure_by_cause": dict(zip(VIOLATIONS[1:], by_violation.tolist(), strict=True)),
        "risk_by_hour": (per_failure * np.bincount(failure_hours, minlength=24)).tolist(),
        "risk_by_line": _likeliest_first(_overloads_by_line(model, played), per_failure),
        "risk_by_outage": _likeliest_first(_failures_by_outage(model, played), per_failure),
    }


def _weighted_costs(played: Record, odds_factor: float) -> Floats:
    """Return each draw's cost times its weight. The weights have a mean of 1."""
    weights = np.where(played["violation"] > 0, odds_factor, 1.0)
    return played["cost"] * weights / weights.mean()


def _cost_interval(played: Record, factor_interval: tuple[float, float]) -> list[float]:
    """Return the interval that holds those of the expected cost at both ends of the factor's."""
    ends = np.array(
        [mean_interval(_weighted_costs(played, factor), floor=0) for factor in set(factor_interval)]
    )
    return [float(ends.min()), float(ends.max())]


def calibration_figures(past: PastDays, correction: Correction) -> dict[str, Any]:
    """Return the correction that follows from a backtest's days, and what it rests on."""
    return {
        "odds_factor": correction.odds_factor,
        "odds_factor_interval": list(correction.interval),
        "dates": [str(date_of(day)) for day in past.numbers[[0, -1]].tolist()],
        "days": len(past.numbers),
        "expected_failures": float(past.shares.sum()),
        "failed_days": int(past.failed.sum()),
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


def _likeliest_first(counts: Counter[str], per_failure: float) -> dict[str, float]:
    return {name: count * per_failure for name, count in counts.most_common() if count}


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
