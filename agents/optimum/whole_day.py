"""The least expected cost of a day, and the agent that attains it."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from numpy.typing import NDArray

from agents.core.choice import OBJECTIVES
from agents.core.contract import Info, Observation
from agents.core.estimates import for_each_state
from agents.core.randomness import agent_generator
from agents.core.weights import with_weights
from agents.optimum.candidates import is_continuous
from agents.optimum.energy_points import EnergyPoints, even_points
from agents.optimum.reduction import Reduction, require_reducible
from agents.optimum.trade_off import Corner, Limit, TradeOff, shared_trade_off
from agents.optimum.value_tables import (
    TABLE_FEATURES,
    ActionValues,
    check_size,
    daily_values,
    default_energy_points,
    shared_values,
    solve_from_start,
)
from grid_env import InputError, Model, State
from grid_env._util.arguments import one_of, real_number
from grid_env._util.array_types import Floats
from grid_env._util.threads import usable_threads
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.solutions import solved_once


class Optimal:
    """The best possible agent on the reduced model, found by dynamic programming.

    It raises `ReductionError` if the reduced model does not hold, or is too large. If every episode is a new day, it
    solves each day when it first meets it. With the default `horizon` and `objective`, those solutions are cached on
    disk.

    - `horizon`: the number of steps that it looks ahead. By default it looks to the end of the day.
    - `objective`: `"cost"` minimises the expected cost. `"safety"` first minimises the probability of a violation, and
      then the cost.
    - `resolution_mwh`, `threads`: as in `Optimum`.
    - `throughput`, `reserve`, `failure`: weights on the other objectives, from 0 to a million. They are prices in Hz·h
      for each MWh that the batteries take in or give out, for each MWh of reserve that is delivered, and for a
      violation. The agent minimises the cost plus those prices, and its `values` and `action_values` include them.
    - `max_failure`: makes it the cheapest of all policies that fail with at most this probability. The attribute
      `limit` is then a `Limit`, with that policy's cost. Its costs leave out the weights on `throughput` and `reserve`,
      and its `price` includes them. This needs the model of a single day, and cannot be combined with `horizon`,
      `failure` or `objective="safety"`.

    To meet `max_failure` exactly, the agent usually has to choose one of two policies at random for each day. Its
    `act_batch` is then None, and its values are those of the safer policy.
    """

    reads_frequency = False
    limit: Limit | None = None
    mixture: "tuple[tuple[float, Optimal], ...]" = ()  # under a limit: two policies, with their shares of days

    def __init__(
        self,
        model: Model,
        horizon: int | None = None,
        *,
        objective: str = "cost",
        resolution_mwh: float | None = None,
        threads: int | None = None,
        throughput: float = 0.0,
        reserve: float = 0.0,
        failure: float = 0.0,
        max_failure: float | None = None,
    ) -> None:
        safety = one_of("objective", objective, OBJECTIVES) == "safety"
        self.model = model
        weighted = with_weights(model, throughput, reserve, failure)
        options: dict[str, Any] = {"resolution_mwh": resolution_mwh, "threads": usable_threads(threads)}
        if max_failure is not None:
            if horizon is not None or safety or failure:
                raise InputError(
                    "max_failure: chooses the weight on failure itself and plans for the whole day, so it cannot be "
                    "combined with a weight on failure, a horizon or the objective safety"
                )
            weighted = self._keep_within(real_number("max_failure", max_failure, 0, 1), weighted, options)
        warn_of_daily_reserve(model.scenario)
        solve = partial(shared_values, horizon=horizon, cost=True, safety=safety, **options)
        self._days = daily_values(weighted, solve)

    def _keep_within(self, max_failure: float, weighted: Model, options: dict[str, Any]) -> Model:
        """Find the one or two policies that keep a limit on failure, and return the weighted model of the safer."""
        weighted.require_one_day("max_failure")
        front = shared_trade_off(weighted, "failure", options["resolution_mwh"], options["threads"])
        limit = front.under(max_failure, "max_failure")
        self.limit = _without_weights(limit, front, options)

        def policy_of(corner: Corner) -> Optimal:
            return Optimal(self.model, **options, **front.weights(corner.weight)._asdict())

        if 0 < limit.safer_share < 1:
            self.mixture = (
                (limit.safer_share, policy_of(limit.safer)),
                (1 - limit.safer_share, policy_of(limit.cheaper)),
            )
            vars(self).update(memoryless=False, act_batch=None)  # a batch does not say which days it holds
            self.reset()
        safest_played = limit.safer if limit.safer_share else limit.cheaper
        return with_weights(weighted, *front.weights(safest_played.weight))

    def reset(self, seed: int | None = None) -> None:
        """Seed the daily random choice between two policies. Without `max_failure`, this does nothing."""
        if self.mixture:
            self._generator = agent_generator(seed)
            self._last_step = self.model.steps

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the best action in `info["state"]`, looking to the horizon or to the end of the day."""
        if not self.mixture:
            return self.model.actions.first(self.act_batch(obs, info))
        step = State(self.model.layout, self.model.row(self.model.state_in(info))).step
        is_new_day = step == 0 or step < self._last_step
        if is_new_day:
            (safer_share, safer), (_, cheaper) = self.mixture
            self._playing = safer if self._generator.random() < safer_share else cheaper
        self._last_step = step
        return self._playing.act(obs, info)

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the best action in each state of a batch."""
        return self._days.map(self.model.state_in(info), _best_actions)

    def action_values(self, states: Any) -> Floats:
        """Return the action values Q: each action's expected cost in Hz·h, if the best play follows it.

        The cost is counted to the horizon or to the end of the day, and is infinite for an action that is not allowed.
        `states` is a batch such as `envs.state`, which may mix days, and the result is [states, actions]. For a single
        state it is [actions]. Continuous actions cannot be listed, and are refused.
        """
        self.model.require_levels("action_values")
        find = partial(self._days.map, work=ActionValues.costs, any_size=True)
        return for_each_state(self.model, states, find)

    def values(self, states: Any) -> Any:
        """Return the state values V in Hz·h, as [states] for a batch or as a number for a single state.

        V is the least value of any action in a state. With `objective="safety"`, it is the value of the action that the
        agent takes.
        """
        find = partial(self._days.map, work=ActionValues.state_values, any_size=True)
        return for_each_state(self.model, states, find)


def _without_weights(limit: Limit, front: TradeOff, options: dict[str, Any]) -> Limit:
    """Return a limit on failure whose costs leave out the weights on the other objectives, which its front includes."""
    weights = front.model.task.weights
    if not (weights.throughput or weights.reserve):
        return limit

    def unweighted(corner: Corner) -> Corner:
        optimum = solve_day(front.model, **options, **front.weights(corner.weight)._asdict())
        return corner._replace(cost=optimum.expected_cost)

    cheaper = unweighted(limit.cheaper)
    safer = unweighted(limit.safer)
    cost = cheaper.cost + limit.safer_share * (safer.cost - cheaper.cost)
    return replace(limit, cost=cost, cheaper=cheaper, safer=safer)


def _best_actions(tables: ActionValues, state: State) -> NDArray[Any]:
    rows = tables.model.rows(state, day_may_end=True)
    return tables.best_actions(State(tables.model.layout, rows))


class Optimum:
    """The expected results of the best possible policy over a whole day, on the reduced model.

    `solve_day` returns one. The policy itself is the agent `Optimal`. The day begins in the scenario's usual starting
    state, and `model` must be that of a single day.

    - `objective`: `"cost"` minimises the expected cost. `"safety"` first minimises the probability of a violation, and
      then the cost.
    - `resolution_mwh`: the spacing of the stored energies at which values are computed. It may be as fine as a
      100,000th of the capacity. It may be as coarse as a 16th of the capacity, or half of what one step at full power
      moves, whichever is more.
    - `threads`: the number of threads that share the work. The default is the environment variable
      `GRIDBALANCE_THREADS`, or else 1.

    Beside the properties below, the result has these attributes:

    - `expected_cost`: the policy's expected cost of the day, in Hz·h.
    - `failure_probability`: the probability that the day ends in a violation.
    - `weighted_cost`: what the policy minimises, which is the expected cost plus the other objectives times the weights
      given to `solve_day`. Without weights it equals `expected_cost`.
    - `resolution_mwh`: the spacing of the stored energies that was used.

    Lossless batteries on the fixed action grid can usually reach only evenly spaced energies. By default all of those
    are used, so that nothing is interpolated, if there are at most 5,000 and the day's table fits in 450 MB. Otherwise
    the values are interpolated between as many energies as those two limits allow, but no closer than a 24th of what
    one step at full power moves.

    Under continuous controls the values are always interpolated, by default at an 8th of that move or as finely as
    those limits allow. On a day of a `year`, one battery gets at most 193 energies. In each state the best action is
    sought among those that lead to one of the energies, and those at which the step's cost bends or jumps.

    A problem that is too large raises `ReductionError`. That is one with over 5,000 states of the wind, room for fewer
    than 49 energies for each battery, tables of over 4 GB, or over 3e11 updates of a value. For `Foresight`, the last
    limit is 3e10 for each day.
    """

    def __init__(
        self,
        model: Model,
        objective: str = "cost",
        resolution_mwh: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._threads = usable_threads(threads)
        require_reducible(model, "the optimum", TABLE_FEATURES)
        self._reduction = Reduction(model)
        self._safety = one_of("objective", objective, OBJECTIVES) == "safety"
        self._energy = default_energy_points(self._reduction, resolution_mwh)
        check_size(self._reduction, self._energy, kept_steps=0, layers=1)
        self.resolution_mwh = self._energy.resolution_mwh
        self.weighted_cost, risk = self._solve(self._energy, with_risk=True)
        self.failure_probability = min(risk, 1.0)
        weights = model.task.weights
        self.expected_cost = self.weighted_cost - weights.failure * risk
        if weights.throughput:
            self.expected_cost -= weights.throughput * self.expected_throughput_mwh
        if weights.reserve:
            self.expected_cost -= weights.reserve * self.expected_reserve_mwh

    @cached_property
    def expected_throughput_mwh(self) -> float:
        """The expected energy that the batteries take in and give out under the best policy, in MWh.

        The first use solves the day once more. It is not available with `objective="safety"`.
        """
        return self._expected_amount("throughput")

    @cached_property
    def expected_reserve_mwh(self) -> float:
        """The expected energy of the reserve that is delivered under the best policy, in MWh.

        The first use solves the day once more. It is not available with `objective="safety"`.
        """
        return self._expected_amount("reserve")

    def _expected_amount(self, objective: str) -> float:
        if self._safety:
            raise InputError(
                f'objective: with "safety", the expected {objective} is not computed; `verify` the policy to get it'
            )
        return self._solve(self._energy, with_risk=True, follows=objective)[1]

    @cached_property
    def error(self) -> float:
        """An estimate, in Hz·h, of how far the full model's optimum can lie from this one.

        It refers to `weighted_cost`, which without weights is `expected_cost`, and is the sum of three parts:

        - The cost that the previous step's frequencies and angles can cause, which the reduced model leaves out.
        - The change in the optimum if every limit is widened or narrowed by their largest possible effect.
        - If values are interpolated, twice the change in the optimum when the energies are spaced twice as widely. The
          error of interpolation is proportional to the spacing, so that change is about as large as the error.
          Under continuous controls, that also halves the evenly spaced actions that are tried.
        """
        energy = self._energy
        cost = self.weighted_cost
        if not energy.is_lattice:
            energy = even_points(self._reduction.model, 2 * energy.resolution_mwh)
            cost = self._solve(energy)[0]
        # Continuous controls are solved within the narrowed limits already.
        leniencies = (1,) if is_continuous(self._reduction.model) else (-1, 1)
        borderline = max(abs(self._solve(energy, leniency=leniency)[0] - cost) for leniency in leniencies)
        interpolation = 2 * abs(cost - self.weighted_cost)
        return self._reduction.cost_error(self.weighted_cost) + borderline + interpolation

    @property
    def description(self) -> str:
        """A sentence for a report, which says for which model the figures hold, and gives their estimated error."""
        return (
            f"{self._energy.describe_model()} under the scenario's wind model. The full model's optimum is estimated "
            f"to lie within {self.error:.2g} Hz·h of it."
        )

    def _solve(self, energy: EnergyPoints, *, with_risk: bool = False, **options: Any) -> list[float]:
        return solve_from_start(
            self._reduction,
            energy,
            with_risk=with_risk or self._safety,
            safety=self._safety,
            threads=self._threads,
            **options,
        )


def solve_day(
    model: Model,
    *,
    objective: str = "cost",
    resolution_mwh: float | None = None,
    threads: int | None = None,
    throughput: float = 0.0,
    reserve: float = 0.0,
    failure: float = 0.0,
) -> Optimum:
    """Solve a whole day by dynamic programming, and return the best policy's expected results as an `Optimum`.

    `objective`, `resolution_mwh` and `threads` are as in `Optimum`, and the weights `throughput`, `reserve` and
    `failure` as in `Optimal`. If every episode is a new day, pass one day's model, such as `model.day_for(seed)`.
    Raises `ReductionError` if the reduced model does not hold, or is too large.
    """
    weighted = with_weights(model, throughput, reserve, failure)
    objective = one_of("objective", objective, OBJECTIVES)
    warn_of_daily_reserve(model.scenario)
    return _shared_optimum(weighted, objective, resolution_mwh, usable_threads(threads))


@solved_once(32)
def _shared_optimum(model: Model, objective: str, resolution_mwh: float | None, threads: int) -> Optimum:
    return Optimum(model, objective, resolution_mwh, threads)
