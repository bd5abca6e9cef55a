"""The exact trade-off between the cost and one other objective, and the best policy under a limit on it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from agents.core.weights import with_weights
from agents.optimum.reduction import Reduction, require_reducible
from agents.optimum.value_tables import TABLE_FEATURES, check_size, default_energy_points, solve_from_start
from grid_env import InputError, Model
from grid_env._util.arguments import one_of, real_number, whole_number
from grid_env._util.threads import usable_threads
from grid_env.model.objectives import MAX_WEIGHT, Weights
from grid_env.model.solutions import solved_once

MAX_SOLVES = 1000
_TIE_BREAK = 1e-7  # a weight that only chooses among the cheapest policies
_EXACT = 1e-7  # of the cost: a corner that gains less is not a new one


class Corner(NamedTuple):
    """A corner of a `TradeOff`'s front: the results of the policy that is best for one weight on the objective.

    - `weight`: the policy minimises the expected cost plus this weight times the objective.
    - `cost`: its expected cost of a day in Hz·h, without the weighted objective.
    - `amount`: its expected amount of the objective, in MWh or as a probability of failure.
    """

    weight: float
    cost: float
    amount: float


@dataclass(frozen=True)
class Limit:
    """The cheapest policy whose expected amount of an objective stays within a limit. `TradeOff.under` returns it.

    At the start of each day, that policy chooses at random between the policies of two neighbouring corners.

    - `cost`, `amount`: its expected cost of a day in Hz·h, and its expected amount of the objective.
    - `price`: the limit's Lagrange multiplier, which is the cost saved per unit by which the limit is raised. It is
      zero if the limit does not bind.
    - `cheaper`, `safer`: the `Corner` with the lower cost, and the one with less of the objective.
    - `safer_share`: the probability that a day is played with the policy of `safer`.
    """

    cost: float
    amount: float
    price: float
    cheaper: Corner
    safer: Corner
    safer_share: float


class TradeOff:
    """The Pareto front between a day's expected cost and one other objective.

    - `objective`: `"throughput"` or `"reserve"`, both in MWh, or `"failure"`, the probability that the day fails.
    - `resolution_mwh`, `threads`: as in `Optimum`.

    Each weight on the objective has a best policy, which is a `Corner` of the front. Choosing at random between two
    policies for each day reaches the points on the line between them, so the front is convex. Finding a corner takes
    one solution of the whole day by dynamic programming. The next weight to try is always the slope between two known
    neighbouring corners.

    Like `Optimum`, the front holds for the reduced model, and `model` must be that of a single day.
    """

    def __init__(
        self, model: Model, objective: str, *, resolution_mwh: float | None = None, threads: int | None = None
    ) -> None:
        self.model = model
        self.objective = one_of("objective", objective, Weights._fields)
        require_reducible(model, "a trade-off", TABLE_FEATURES)
        model.require_one_day("a trade-off", listed=False)
        reduction = Reduction(model)
        self._energy = default_energy_points(reduction, resolution_mwh)
        self._threads = usable_threads(threads)
        check_size(reduction, self._energy, kept_steps=0, layers=1)
        self._solved: dict[float, Corner] = {}
        self._ends = self._find_ends()

    def _find_ends(self) -> list[Corner]:
        """Return the cheapest corner and the one with the least of the objective, or one corner that is both."""
        cheapest = self.corner(_TIE_BREAK)
        safest = self.corner(MAX_WEIGHT)
        if cheapest.amount - safest.amount <= 1e-9 * max(cheapest.amount, 1e-3):
            return [cheapest]
        if safest.cost <= cheapest.cost:
            return [safest]
        return [cheapest, safest]

    @property
    def description(self) -> str:
        """A sentence for a report, which says whether the figures are exact or interpolated, and on which model."""
        return f"{self._energy.describe_model()}."

    def corner(self, weight: float) -> Corner:
        """Return the `Corner` of the best policy for this weight, which is in Hz·h per unit of the objective."""
        if weight not in self._solved:
            weighted = with_weights(self.model, *self.weights(weight))
            total, amount = solve_from_start(
                Reduction(weighted),
                self._energy,
                with_risk=True,
                follows=self.objective,
                threads=self._threads,
            )
            self._solved[weight] = Corner(weight, total - weight * amount, amount)
        return self._solved[weight]

    def weights(self, weight: float) -> Weights:
        """Return the weights `throughput`, `reserve` and `failure` as a named tuple, with `weight` on the objective.

        The other two are those of the model, and normally zero.
        """
        return self.model.task.weights._replace(**{self.objective: weight})

    def _between(self, cheaper: Corner, safer: Corner) -> Corner | None:
        """Return a corner beneath the line between two, or None if that line is part of the front."""
        weight = min(max(_slope(cheaper, safer), cheaper.weight), safer.weight)
        found = self.corner(weight)
        gain = cheaper.cost - found.cost + weight * (cheaper.amount - found.amount)
        is_new = gain > _EXACT * found.cost and safer.amount < found.amount < cheaper.amount
        return found if is_new else None

    def corners(
        self, solves: int = 30, progress: Callable[[int, int], None] | None = None
    ) -> tuple[list[Corner], float]:
        """Search for corners, and return them as a list from the cheapest on, together with a bound on the error.

        The bound is the largest area that can lie between the true front and the straight lines that join these
        corners. Each new weight is tried where that area is largest. The bound is zero once all corners are found, but
        a whole day's front has thousands, nearly all of them too slight to see.

        `solves` is the most weights to try, from 2 to 1,000, and includes the front's two ends. `progress` is called
        with the number tried so far, and `solves`.
        """
        solves = whole_number("solves", solves, 2, MAX_SOLVES)
        found = list(self._ends)
        edges = set()  # pairs of corners with none between them
        for done in itertools.count(2):
            open_pairs = [pair for pair in itertools.pairwise(found) if pair not in edges]
            areas = {pair: _area_in_doubt(*pair) for pair in open_pairs}
            if progress:
                progress(done, solves)
            if done == solves or not areas:
                break
            cheaper, safer = max(areas, key=areas.__getitem__)
            corner = self._between(cheaper, safer)
            if corner is None:
                edges.add((cheaper, safer))
            else:
                found.insert(found.index(safer), corner)
        return found, sum(areas.values())

    @property
    def least(self) -> float:
        """The least expected amount of the objective that any policy can reach."""
        return self._ends[-1].amount

    def under(self, limit: float, name: str = "limit") -> Limit:
        """Return the cheapest policy whose expected amount of the objective is at most `limit`, as a `Limit`.

        A limit below `least` raises an `InputError`, whose message calls the argument `name`.
        """
        limit = real_number(name, limit, 0)
        cheaper = self._ends[0]
        safer = self._ends[-1]
        if limit >= cheaper.amount:
            return _unmixed(cheaper)
        if limit < self.least * (1 - 1e-9):
            raise InputError(
                f"{name}: no policy on {self.model.scenario.name} keeps within {limit:g}; {self._describe_least()}"
            )
        if cheaper is safer:
            return _unmixed(safer)
        while corner := self._between(cheaper, safer):
            if corner.amount <= limit:
                safer = corner
            else:
                cheaper = corner
        safer_share = min((cheaper.amount - limit) / (cheaper.amount - safer.amount), 1.0)
        return Limit(
            cost=cheaper.cost + safer_share * (safer.cost - cheaper.cost),
            amount=limit,
            price=_slope(cheaper, safer),
            cheaper=cheaper,
            safer=safer,
            safer_share=safer_share,
        )

    def _describe_least(self) -> str:
        least = _rounded_up(self.least)
        if self.objective == "failure":
            return f"the safest fails with a probability of {least:g} ({least:.2%})"
        return f"the least {self.objective} is {least:g} MWh"


def _unmixed(corner: Corner) -> Limit:
    """Return the `Limit` that one corner's policy meets by itself."""
    return Limit(corner.cost, corner.amount, price=0.0, cheaper=corner, safer=corner, safer_share=0.0)


def _slope(cheaper: Corner, safer: Corner) -> float:
    return (safer.cost - cheaper.cost) / (cheaper.amount - safer.amount)


def _area_in_doubt(cheaper: Corner, safer: Corner) -> float:
    """Return the area of the triangle within which the front must run between two corners.

    No policy lies beneath the line through a corner whose slope is its weight. Two such lines and the chord bound it.
    """
    slope = _slope(cheaper, safer)
    width = cheaper.amount - safer.amount
    flatter = max(slope - cheaper.weight, 0.0)
    steeper = max(safer.weight - slope, 0.0)
    return width**2 / 2 * flatter * steeper / (flatter + steeper or 1.0)


def _rounded_up(value: float) -> float:
    """Round up to four digits, so that a limit which is copied from a message can be met."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return math.ceil(value / unit) * unit


@solved_once(4)
def shared_trade_off(
    model: Model, objective: str, resolution_mwh: float | None, threads: int | None
) -> TradeOff:
    """Return a `TradeOff`, with the corners that others have already found for an equal model."""
    return TradeOff(model, objective, resolution_mwh=resolution_mwh, threads=threads)
