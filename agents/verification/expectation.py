"""An agent's expected cost and failure probability, without sampling."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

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
from agents.optimum.reduction import Reduction, ReductionError, require_reducible
from agents.optimum.whole_day import Optimal
from agents.shield.guard import Shielded
from agents.tree.planner import TreePlanner
from agents.verification.distribution import Distribution
from agents.verification.memory_probe import require_memoryless
from agents.verification.result import Verification, mix_results
from agents.verification.spot_checks import SpotChecks
from grid_env import Model, State
from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.threads import usable_threads
from grid_env.model.features import Feature
from grid_env.model.model import VIOLATIONS
from grid_env.model.sizes import level_warnings
from grid_env.planning_view import PlanningView

VERIFY_FEATURES = frozenset(
    {
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
SOC_BINS = 20
_THREAD_SAFE_MODULES = ("agents.rules.baselines", "agents.optimum.whole_day", "agents.learning.policy")
_MAX_POINTS = (1, 5_000, 4_225)  # by the number of batteries
_GRID_POINTS = 1_025  # for one battery off the lattice


@dataclass(frozen=True)
class _Settings:
    """What stays the same if a verification has to start again."""

    reduction: Reduction
    energy: EnergyPoints
    left_out_a_step: float
    threads: int
    progress: Callable[[int, int], None] | None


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
        results = [verify(model, policy, max_left_out=max_left_out, **options) for _, policy in agent.mixture]
        return mix_results([share for share, _ in agent.mixture], results)
    threads = usable_threads(threads)
    left_out_a_step = real_number("max_left_out", max_left_out, 0, 0.1) / model.steps
    given_action_grid = model.action_grid
    model = on_own_grid(model, agent)
    require_same_actions(model, agent)
    require_reducible(model, "verify", VERIFY_FEATURES)
    model.require_one_day("verify", listed=False)
    reduction = Reduction(model)
    settings = _Settings(
        reduction, _merging_points(model, resolution_mwh), left_out_a_step, threads, progress
    )
    reduction.start_odds()  # refuses a start that does not fit, before the agent is asked
    require_memoryless(model, agent)

    subject = _stand_in(agent)
    notes = level_warnings(model)
    if subject is not agent:
        notes.append("The tree planner's decisions are computed on the reduced model.")
    if model.action_grid != given_action_grid:
        notes.append(f"The agent acts on the {model.action_grid} action grid.")
    trusted = {"act_batch": acts_in_batches(subject), "reads_frequency": not reads_frequency(subject)}
    while True:
        try:
            return _follow_day(
                settings, subject, notes, batched=trusted["act_batch"], blind=trusted["reads_frequency"]
            )
        except ShortcutError as error:
            if not trusted.get(error.shortcut):
                raise
            trusted[error.shortcut] = False
            notes.append(f"The agent's {error.shortcut} was not used: it {error.finding}.")


def _merging_points(model: Model, resolution_mwh: float | None) -> EnergyPoints:
    """Return the points of energy around which states merge."""
    num_batteries = model.grid.num_batteries
    energy = choose_energy_points(model, _MAX_POINTS[num_batteries], resolution_mwh)
    if num_batteries == 1 and resolution_mwh is None and not energy.is_lattice:
        return choose_energy_points(model, _GRID_POINTS)
    return energy


def _follow_day(
    settings: _Settings, agent: Any, notes: list[str], *, batched: bool, blind: bool
) -> Verification:
    """Push the distribution of states through the day. `batched` and `blind` say which shortcuts are trusted."""
    model = settings.reduction.model
    distribution = Distribution(
        settings.reduction,
        settings.energy,
        keeps_last_step=not blind,
        threads=settings.threads,
        thread_safe=type(agent).__module__ in _THREAD_SAFE_MODULES and not _has_own_methods(agent),
    )
    policy = agent.act_batch if batched else one_by_one(agent)
    checks = SpotChecks(model, agent, batched=batched, blind=blind)
    wind_errors_mw = _total_wind_errors_mw(settings.reduction)

    cost = 0.0
    left_out = 0.0
    left_out_cost = 0.0
    states_asked = 0
    energies_mwh = np.zeros(2)
    risk_by_step = np.zeros((model.steps, len(VIOLATIONS) - 1))
    risk_by_state = np.zeros((SOC_BINS, len(wind_errors_mw)))
    for step in range(model.steps):
        dropped = distribution.drop_lightest(settings.left_out_a_step)
        left_out += dropped
        left_out_cost += dropped * model.grid.penalty_per_step * (model.steps - step)
        before = State(model.layout, distribution.states)
        totals = distribution.advance(policy, checks)
        cost += totals.cost
        energies_mwh += totals.energies_mwh
        states_asked += len(before.vector)
        risk_by_step[step] = totals.violations
        failing = np.flatnonzero(totals.failing)
        np.add.at(risk_by_state, _risk_cells(model, before[failing], wind_errors_mw), totals.failing[failing])
        if settings.progress:
            settings.progress(step + 1, model.steps)

    completed = distribution.mass.sum()
    causes = map(str, VIOLATIONS[1:])
    return Verification(
        expected_cost=cost,
        expected_j=float(distribution.mass @ distribution.j / completed) if completed else None,
        failure_probability=min(float(risk_by_step.sum()), 1.0),
        failure_by_cause=dict(zip(causes, risk_by_step.sum(axis=0).tolist(), strict=True)),
        left_out=left_out,
        left_out_cost=left_out_cost,
        states=states_asked,
        description=" ".join([_describe_merging(settings.energy, blind), *notes]),
        risk_by_step=risk_by_step,
        risk_by_state=risk_by_state,
        error_mw=wind_errors_mw,
        expected_throughput_mwh=float(energies_mwh[0]),
        expected_reserve_mwh=float(energies_mwh[1]),
    )


def _describe_merging(energy: EnergyPoints, blind: bool) -> str:
    last_step = "" if blind else ", last action, previous wind state"
    resolution = "" if energy.is_lattice else f" to {energy.resolution_mwh:.3g} MWh"
    return (
        "Nothing was sampled: the paths of the wind were followed with their probabilities, through the full "
        "physics, except for the very rare states that left_out counts. The only other approximation is that "
        f"states are merged if they have the same time, wind state{last_step} and stored energy{resolution}."
    )


def _total_wind_errors_mw(reduction: Reduction) -> Floats:
    """Return the values that the wind farms' total error can take, in rising order."""
    model = reduction.model
    errors_mw = PlanningView(model.grid).disturbances.usual_errors_mw(reduction.disturbances)
    of_wind_mw = errors_mw[:, : len(model.scenario.wind_farms)]
    return np.unique(of_wind_mw.sum(axis=1).round(9))


def _risk_cells(model: Model, states: State, wind_errors_mw: Floats) -> tuple[Ints, Ints]:
    """Return the row and the column of `risk_by_state` for each state of a batch."""
    soc = states.energy_mwh.sum(axis=1) / (model.grid.capacity_mwh.sum() or 1.0)
    rows = np.minimum((soc * SOC_BINS).astype(np.int64), SOC_BINS - 1)
    midpoints_mw = (wind_errors_mw[1:] + wind_errors_mw[:-1]) / 2
    columns = np.searchsorted(midpoints_mw, states.wind_error_mw.sum(axis=1))
    return rows, columns


def _has_own_methods(agent: Any) -> bool:
    """Return whether a method may have been replaced on this instance, so that its class no longer describes it."""
    return any(callable(value) for value in getattr(agent, "__dict__", {}).values())


def _stand_in(agent: Agent) -> Agent:
    """Return an agent that decides alike but much faster, or else the agent itself.

    Searching a tree in each of millions of states takes minutes to days. On the reduced model, dynamic programming to
    the same horizon makes the same decisions for all states at once.
    """
    if _has_own_methods(agent):
        return agent
    if type(agent) is Shielded:
        inner = _stand_in(agent.agent)
        if inner is not agent.agent:
            twin = copy.copy(agent)
            twin.agent = inner
            return twin
    if type(agent) is TreePlanner and agent.leaf is None:
        weights: dict[str, Any] = agent.weights._asdict()
        with suppress(ReductionError):
            return Optimal(agent.model, agent.horizon, objective=agent.objective, **weights)
    return agent
