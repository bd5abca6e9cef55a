"""The result of verifying an agent."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grid_env._util.array_types import Floats

# The fields that are expectations over days.
_MEANS = (
    "expected_cost",
    "expected_throughput_mwh",
    "expected_reserve_mwh",
    "failure_probability",
    "left_out",
    "left_out_cost",
    "risk_by_step",
    "risk_by_state",
)


@dataclass(frozen=True)
class Verification:
    """The result of `verify`: an agent's expected results over a whole day, and where its risk arises.

    - `expected_cost`: the expected cost in Hz·h, including the penalties for violations.
    - `expected_j`: the expected value of the paper's measure J, over the days that do not fail. It is None if all days
      fail.
    - `failure_probability`: the probability that the day ends in a violation.
    - `failure_by_cause`: that probability split into `"frequency"`, `"line"` and `"solver"`.
    - `left_out`: the total probability of the unlikely states that were dropped. The true probability of failure may be
      higher by this much.
    - `left_out_cost`: the most that those states could add to the expected cost.
    - `states`: the number of states in which the agent was asked for an action.
    - `description`: a text for a report, which says what was approximated.
    - `risk_by_step`, [steps, 3]: the probability of a violation in each step, for each of the three causes.
    - `risk_by_state`, [20, errors]: the probability of a violation, by the state just before it. The rows are 20 equal
      bins of the batteries' overall state of charge, from empty to full. The columns are the values of `error_mw`.
    - `error_mw`, [errors]: the possible values of the total wind forecast error, in rising order.
    - `expected_throughput_mwh`, `expected_reserve_mwh`: the expected energy that the batteries take in and give out,
      and that of the reserve delivered. As in `ObjectivesWrapper`, a violation is charged the most that the rest of the
      day could have had.
    """

    expected_cost: float
    expected_j: float | None
    failure_probability: float
    failure_by_cause: dict[str, float]
    left_out: float
    left_out_cost: float
    states: int
    description: str
    risk_by_step: Floats
    risk_by_state: Floats
    error_mw: Floats
    expected_throughput_mwh: float = math.nan
    expected_reserve_mwh: float = math.nan


def mix_results(shares: list[float], results: list[Verification]) -> Verification:
    """Return the result of an agent that plays each of two policies on a share of the days."""

    def mean(name: str) -> Any:
        return sum(share * getattr(result, name) for share, result in zip(shares, results, strict=True))

    means = {name: mean(name) for name in _MEANS}
    by_cause = means["risk_by_step"].sum(axis=0).tolist()
    return replace(
        results[0],
        expected_j=_mixed_j(shares, results),
        failure_by_cause=dict(zip(results[0].failure_by_cause, by_cause, strict=True)),
        states=sum(result.states for result in results),
        description=(
            f"{results[0].description} The agent chooses one of two policies at random for each day, and both were "
            "verified."
        ),
        **means,
    )


def _mixed_j(shares: list[float], results: list[Verification]) -> float | None:
    """Return the mean J over the days that do not fail, or None if all do."""
    if all(result.expected_j is None for result in results):
        return None
    completed = [
        share * (1 - result.failure_probability) for share, result in zip(shares, results, strict=True)
    ]
    total_j = np.dot(completed, [result.expected_j or 0.0 for result in results])
    return float(total_j / sum(completed))
