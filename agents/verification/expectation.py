"""An agent's expected cost and failure probability, without sampling."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Agent
from agents.core.shortcuts import (
    ShortcutError,
    acts_in_batches,
    on_own_grid,
    one_by_one,
    reads_frequency,
    require_same_actions,
)
from agents.optimum.energy_points import EnergyPoints, choose_energy_points
from agents.optimum.reduction import Reduction, ReductionError
from agents.optimum.whole_day import Optimal
from agents.shield.guard import Shielded
from agents.tree.planner import TreePlanner
from agents.verification.distribution import Distribution
from agents.verification.memory_probe import require_memoryless
from agents.verification.spot_checks import SpotChecks
from grid_env import Model, State
from grid_env._util.arguments import real_number
from grid_env._util.threads import usable_threads
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import level_warnings

SOC_BINS = 20
_THREAD_SAFE = ("agents.rules.baselines", "agents.optimum.whole_day", "agents.learning.policy")
_MAX_POINTS = (1, 5_000, 4_225)  # by the number of batteries
_MEANS = (
    *("expected_cost", "expected_throughput_mwh", "expected_reserve_mwh", "failure_probability"),
    *("left_out", "left_out_cost", "risk_by_step", "risk_by_state"),
)
_GRID_POINTS = 1_025  # for one battery off the lattice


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
    risk_by_step: NDArray[np.float64]
    risk_by_state: NDArray[np.float64]
    error_mw: NDArray[np.float64]
    expected_throughput_mwh: float = math.nan
    expected_reserve_mwh: float = math.nan


def verify(
    model: Model,
    agent: Agent,
    *,
    max_left_out: float = 1e-6,
    resolution_mwh: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    threads: int | None = None,
) -> Verification:
    """Compute an agent's expected cost and probability of failure without sampling, as a `Verification`.

    It follows every possible path of the forecast errors through the day, with its probability. `model` must be that of
    a single day, and the reduced model must hold for it.

    - `max_left_out`: the least likely states are dropped, up to this total probability. The result says how much they
      could change it.
    - `resolution_mwh`: states are merged if their stored energies lie in the same interval of this width. By default,
      if the batteries can reach at most 5,000 evenly spaced energies (4,225 with two batteries), only equal ones are
      merged. Otherwise a width is chosen.
    - `progress`: a function that is called with the steps done so far, and their total.
    - `threads`: up to two are used. An agent of your own is called only from the calling thread.

    The agent must be deterministic, and must not remember earlier steps. `NotVerifiableError` is raised if it has
    `memoryless = False`, or if it chooses differently when it is shown the states of three days again in another order.
    That test can miss a rare random choice.

    The agent's `act_batch` and `reads_frequency` are checked against its `act` in a sample of states, which can miss a
    rare disagreement. If one fails the check, the computation starts again without it. Unless `reads_frequency` is
    False, states are merged only if they also agree in the previous state of the wind and in the last action. For that,
    each continuous control is divided into 9 bins.

    The decisions of a `TreePlanner` without a `leaf` are computed on the reduced model, which is much faster. A
    subclass is instead asked in every state. At horizon 1, the two ways differ by 0.006% of the cost.
    """
    if type(agent) is Optimal and agent.mixture and "act" not in vars(agent):
        options: dict[str, Any] = {"resolution_mwh": resolution_mwh, "progress": progress, "threads": threads}
        parts = [verify(model, policy, max_left_out=max_left_out, **options) for _, policy in agent.mixture]
        return _mixed([share for share, _ in agent.mixture], parts)
    threads = usable_threads(threads)
    allowance = real_number("max_left_out", max_left_out, 0, 0.1) / model.steps
    asked_grid, model = model.action_grid, on_own_grid(model, agent)
    require_same_actions(model, agent)
    model.require_one_day("verify")
    reduction = Reduction(model)
    batteries = model.grid.num_batteries
    energy = choose_energy_points(model, _MAX_POINTS[batteries], resolution_mwh)
    if batteries == 1 and resolution_mwh is None and not energy.is_lattice:
        energy = choose_energy_points(model, _GRID_POINTS)
    reduction.start_odds()  # refuses a wind that does not fit, before the agent is asked
    require_memoryless(model, agent)
    subject, notes = _stand_in(agent), level_warnings(model)
    if subject is not agent:
        notes.append("The tree planner's decisions are computed on the reduced model.")
    if model.action_grid != asked_grid:
        notes.append(f"The agent acts on the {model.action_grid} action grid.")
    trusted = {"act_batch": acts_in_batches(subject), "reads_frequency": not reads_frequency(subject)}
    while True:
        try:
            return _follow(reduction, energy, subject, trusted, allowance, progress, notes, threads)
        except ShortcutError as error:
            if not trusted.get(error.shortcut):
                raise
            trusted[error.shortcut] = False
            notes.append(f"The agent's {error.shortcut} was not used: it {error.finding}.")


def _follow(
    reduction: Reduction,
    energy: EnergyPoints,
    agent: Any,
    trusted: dict[str, bool],
    allowance: float,
    progress: Callable[[int, int], None] | None,
    notes: list[str],
    threads: int,
) -> Verification:
    model, keeps_last_step = reduction.model, not trusted["reads_frequency"]
    usual_gain = model.grid.gain.mean(axis=0) if model.grid.gain.size else 1.0
    errors = (reduction.wind_errors_mw[:, : model.grid.num_series] * usual_gain)[
        :, : len(model.scenario.wind_farms)
    ]
    errors = np.unique(errors.sum(axis=1).round(9))
    ours = type(agent).__module__ in _THREAD_SAFE and not any(map(callable, vars(agent).values()))
    days = Distribution(reduction, energy, keeps_last_step=keeps_last_step, threads=threads, thread_safe=ours)
    policy = agent.act_batch if trusted["act_batch"] else one_by_one(agent)
    checks = SpotChecks(model, agent, batched=trusted["act_batch"], blind=not keeps_last_step)

    cost = left_out = left_out_cost = 0.0
    energies_mwh = np.zeros(2)
    asked, by_step, by_state = 0, np.zeros((model.steps, 3)), np.zeros((SOC_BINS, len(errors)))
    for step in range(model.steps):
        dropped = days.drop_lightest(allowance)
        left_out += dropped
        left_out_cost += dropped * model.grid.penalty_per_step * (model.steps - step)
        before = days.states
        totals = days.advance(policy, checks)
        cost, by_step[step], asked = cost + totals.cost, totals.violations, asked + len(before)
        energies_mwh += totals.energies_mwh
        failing = np.flatnonzero(totals.failing)
        np.add.at(
            by_state, _cells(model, State(model.layout, before[failing]), errors), totals.failing[failing]
        )
        if progress:
            progress(step + 1, model.steps)

    completed = days.mass.sum()
    description = (
        "Nothing was sampled: the paths of the wind were followed with their probabilities, through the full "
        "physics, except for the very rare states that left_out counts. The only other approximation is that "
        "states are merged if they have the same time, wind state"
        f"{', last action, previous wind state' if keeps_last_step else ''} and "
        f"{'stored energy' if energy.is_lattice else f'stored energy to {energy.resolution_mwh:.3g} MWh'}."
    )
    return Verification(
        expected_cost=cost,
        expected_j=float(days.mass @ days.j / completed) if completed else None,
        failure_probability=min(float(by_step.sum()), 1.0),
        failure_by_cause=dict(zip(map(str, VIOLATIONS[1:]), by_step.sum(axis=0).tolist(), strict=True)),
        left_out=left_out,
        left_out_cost=left_out_cost,
        states=asked,
        description=" ".join([description, *notes]),
        risk_by_step=by_step,
        risk_by_state=by_state,
        error_mw=errors,
        expected_throughput_mwh=float(energies_mwh[0]),
        expected_reserve_mwh=float(energies_mwh[1]),
    )


def _mixed(shares: list[float], parts: list[Verification]) -> Verification:
    """Of an agent that draws one of several policies for each day."""

    def mean(name: str) -> Any:
        return sum(share * getattr(part, name) for share, part in zip(shares, parts, strict=True))

    completed = [share * (1 - part.failure_probability) for share, part in zip(shares, parts, strict=True)]
    j = np.dot(completed, [part.expected_j or 0.0 for part in parts])
    causes = mean("risk_by_step").sum(axis=0).tolist()
    return replace(
        parts[0],
        expected_j=float(j / sum(completed)) if any(part.expected_j is not None for part in parts) else None,
        failure_by_cause=dict(zip(parts[0].failure_by_cause, causes, strict=True)),
        states=sum(part.states for part in parts),
        description=(
            f"{parts[0].description} The agent chooses one of two policies at random for each day, and both were "
            "verified."
        ),
        **{name: mean(name) for name in _MEANS},
    )


def _cells(
    model: Model, state: State, errors: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    soc = state.energy_mwh.sum(axis=1) / (model.grid.capacity_mwh.sum() or 1.0)
    columns = np.searchsorted((errors[1:] + errors[:-1]) / 2, state.wind_error_mw.sum(axis=1))
    return np.minimum((soc * SOC_BINS).astype(np.intp), SOC_BINS - 1), columns


def _stand_in(agent: Agent) -> Agent:
    """Searching a tree in each of millions of states takes minutes to days. On the reduced model, dynamic
    programming to the same horizon makes the same decisions for all states at once."""
    if any(callable(value) for value in getattr(agent, "__dict__", {}).values()):
        return agent  # a method was replaced on the instance
    if type(agent) is Shielded and (inner := _stand_in(agent.agent)) is not agent.agent:
        twin = copy.copy(agent)
        twin.agent = inner
        return twin
    if type(agent) is TreePlanner and agent.leaf is None:
        try:
            weights: dict[str, Any] = agent.weights._asdict()
            return Optimal(agent.model, agent.horizon, objective=agent.objective, **weights)
        except ReductionError:
            pass
    return agent
