"""Economic dispatch: at one time after another, the cheapest outputs that the lines and the ramps allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import ScenarioError
from grid_env.dispatch.programme import Programme, SolverError
from grid_env.network.linear_flows import LinearFlows

# These two are relative to the dearest price.
_TIE_BREAK = 1e-5  # added to the prices in the units' order, it makes the cheapest dispatch unique
_OVERLOAD_PRICE = 1e4

_TOLERANCE_MW = 1e-5
_NEW_LINES_PER_ROUND = 50  # relieving the worst lines relieves most others too

STABLE_SINE = 0.85  # a line stays below this share of the most that it can carry, at an angle of 58°

CostCurve = Sequence[Sequence[float]]  # pairs of an output in MW and a cost per hour


class NoRoomError(ScenarioError):
    """No dispatch keeps within the lines, the ramps and the units' ranges."""


@dataclass(frozen=True)
class Units:
    """What can be dispatched. A farm is a unit without a ramp limit, whose highest output is its forecast."""

    node: Ints
    low_mw: Floats
    high_mw: Floats  # [units], or [times, units]
    ramp_mw: Floats  # from one time to the next
    costs: Sequence[CostCurve]


def convex_pieces(cost: CostCurve, low_mw: float, high_mw: float) -> tuple[Floats, Floats]:
    """Return the edges in MW and the prices of a cost curve's lower convex hull, continued to cover the range."""
    hull: list[Sequence[float]] = []
    for point in cost:
        while len(hull) > 1 and _price(hull[-2], hull[-1]) >= _price(hull[-1], point):
            hull.pop()
        hull.append(point)
    corners_mw = np.clip([output_mw for output_mw, _ in hull[1:-1]], low_mw, high_mw)
    edges_mw = np.r_[low_mw, corners_mw, high_mw]
    prices = np.array([_price(left, right) for left, right in pairwise(hull)])
    return edges_mw, prices


def _price(left: Sequence[float], right: Sequence[float]) -> float:
    """Return the cost per MWh between two points of a cost curve."""
    return (right[1] - left[1]) / (right[0] - left[0])


def describe_overloads(lines: Ints, overload_mw: Floats, line_name: Callable[[int], str]) -> str:
    """Return a phrase that names the worst three of these lines, and by how much each is overloaded."""
    worst = lines[np.argsort(-overload_mw[lines], kind="stable")[:3]]
    lacks = ", ".join(f"line {line_name(line)} lacks {overload_mw[line]:.3g} MW" for line in worst)
    return f"with room kept for balancing, {lacks}"


@dataclass(frozen=True)
class _Pieces:
    """The straight pieces of all units' cost curves, end to end."""

    unit: Ints
    from_mw: Floats  # the unit's output at which the piece begins
    width_mw: Floats
    price: Floats  # relative to the dearest

    @classmethod
    def of(cls, units: Units) -> "_Pieces":
        highest_mw = np.atleast_2d(units.high_mw).max(axis=0)
        ranges = zip(units.costs, units.low_mw, highest_mw, strict=True)
        curves = [convex_pieces(cost, low_mw, high_mw) for cost, low_mw, high_mw in ranges]
        unit = np.repeat(np.arange(len(curves)), [len(prices) for _, prices in curves])
        price = np.concatenate([prices for _, prices in curves])
        dearest = np.abs(price).max() or 1.0
        return cls(
            unit=unit,
            from_mw=np.concatenate([edges_mw[:-1] for edges_mw, _ in curves]),
            width_mw=np.concatenate([np.diff(edges_mw) for edges_mw, _ in curves]),
            price=price / dearest + _TIE_BREAK * unit,
        )

    def filled_mw(self, output_mw: Floats) -> Floats:
        """Return how much of each piece the units use at these outputs."""
        return np.clip(output_mw[self.unit] - self.from_mw, 0, self.width_mw)


class EconomicDispatch:
    """Dispatches units on a network, for any number of days."""

    def __init__(self, flows: LinearFlows, units: Units, line_name: Callable[[int], str]) -> None:
        self._flows = flows
        self._units = units
        self._pieces = _Pieces.of(units)
        self._line_name = line_name

    def solve(
        self,
        other_mw: Floats,
        room_mw: Floats,
        when: Callable[[int], str],
        *,
        high_mw: Floats | None = None,
        base_flow_mw: Floats | float = 0.0,
        cyclic: bool = False,
    ) -> Floats:
        """Return the outputs, [times, units], that balance `other_mw`, [times, nodes], which all else puts in.

        `room_mw` is what each line may carry, and `base_flow_mw` what it carries with no power put in. `high_mw`
        replaces the units' highest outputs. With `cyclic` the first time follows the last. `when` names a time for
        the `NoRoomError`.
        """
        units = self._units
        programme = _DayProgramme(self._flows, units, self._pieces, room_mw, self._line_name)
        lowest_power_mw = other_mw + np.bincount(units.node, units.low_mw, self._flows.num_nodes)
        lowest_flow_mw = self._flows.carry(lowest_power_mw) + base_flow_mw
        if high_mw is None:
            high_mw = units.high_mw
        high_mw = np.broadcast_to(high_mw, (len(other_mw), len(units.node)))
        outputs_mw = np.empty_like(high_mw)
        for time, flow_mw in enumerate(lowest_flow_mw):
            least_mw, most_mw = self._reachable(outputs_mw, high_mw[time], time, cyclic)
            needed_mw = -other_mw[time].sum()
            outputs_mw[time] = programme.cheapest(needed_mw, least_mw, most_mw, flow_mw, when(time))
        return outputs_mw

    def _reachable(
        self, outputs_mw: Floats, high_mw: Floats, time: int, cyclic: bool
    ) -> tuple[Floats, Floats]:
        """Return the least and the most that each unit can give at `time`, after its outputs at the times before."""
        low_mw = self._units.low_mw
        ramp_mw = self._units.ramp_mw
        if time > 0:
            low_mw = np.maximum(low_mw, outputs_mw[time - 1] - ramp_mw)
            high_mw = np.minimum(high_mw, outputs_mw[time - 1] + ramp_mw)
        if time > 0 and cyclic:
            # It must get back to its first output in the times that are left.
            way_back_mw = (len(outputs_mw) - time) * ramp_mw
            low_mw = np.maximum(low_mw, outputs_mw[0] - way_back_mw)
            high_mw = np.minimum(high_mw, outputs_mw[0] + way_back_mw)
        return np.minimum(low_mw, high_mw), high_mw


class _DayProgramme:
    """The linear programme that is solved at each time of one day, with a variable for each piece of cost.

    A line gets a row only once it has been seen overloaded. It is then *watched* for the rest of the day.
    """

    def __init__(
        self,
        flows: LinearFlows,
        units: Units,
        pieces: _Pieces,
        room_mw: Floats,
        line_name: Callable[[int], str],
    ) -> None:
        self._flows = flows
        self._units = units
        self._pieces = pieces
        self._room_mw = room_mw
        self._line_name = line_name
        self._lp = Programme()
        self._variables = self._lp.variables(pieces.price.shape, 0.0, pieces.width_mw, pieces.price)
        self._balance_row = self._lp.rows((1,), 0.0, 0.0)
        self._lp.add(self._balance_row, self._variables, 1.0)
        self._watched = np.zeros(0, np.int64)
        self._watched_rows = np.zeros(0, np.int64)

    def cheapest(
        self, needed_mw: float, least_mw: Floats, most_mw: Floats, flow_mw: Floats, when: str
    ) -> Floats:
        """Return the cheapest outputs at one time. `flow_mw` is what the lines carry with each unit at its `low_mw`."""
        self._require(needed_mw, least_mw, most_mw, when)
        while True:
            raised_mw = self._solve_watched(flow_mw, when)
            node_mw = np.bincount(self._units.node, raised_mw, self._flows.num_nodes)
            added_flow_mw = self._flows.carry(node_mw[None])[0]
            excess_mw = np.abs(flow_mw + added_flow_mw) - self._room_mw
            overloaded = np.flatnonzero(excess_mw > _TOLERANCE_MW * (1 + self._room_mw))
            if len(overloaded) == 0:
                return np.clip(self._units.low_mw + raised_mw, least_mw, most_mw)
            unwatched = np.setdiff1d(overloaded, self._watched)
            if len(unwatched) == 0:
                raise NoRoomError(f"at {when}, {describe_overloads(overloaded, excess_mw, self._line_name)}")
            relative_excess = excess_mw[unwatched] / self._room_mw[unwatched].clip(1e-9)
            worst_first = unwatched[np.argsort(-relative_excess, kind="stable")]
            self._watch(worst_first[:_NEW_LINES_PER_ROUND])

    def _require(self, needed_mw: float, least_mw: Floats, most_mw: Floats, when: str) -> None:
        """Bound each unit's output, and the sum of them all."""
        least_total_mw = least_mw.sum()
        most_total_mw = most_mw.sum()
        if not least_total_mw - _TOLERANCE_MW <= needed_mw <= most_total_mw + _TOLERANCE_MW:
            raise NoRoomError(
                f"at {when} the grid needs {needed_mw:.6g} MW, and within their ranges and ramps, with the "
                f"reserve kept free, the units give {least_total_mw:.6g} to {most_total_mw:.6g} MW"
            )
        pieces = self._pieces
        self._lp.bound_variables(self._variables, pieces.filled_mw(least_mw), pieces.filled_mw(most_mw))
        raised_mw = np.clip(needed_mw, least_total_mw, most_total_mw) - self._units.low_mw.sum()
        self._lp.bound_rows(self._balance_row, raised_mw, raised_mw)

    def _solve_watched(self, flow_mw: Floats, when: str) -> Floats:
        """Return how far each unit runs above its `low_mw`, when only the watched lines are kept within their room."""
        room_mw = self._room_mw[self._watched]
        carried_mw = flow_mw[self._watched]
        self._lp.bound_rows(self._watched_rows, -room_mw - carried_mw, room_mw - carried_mw)
        try:
            solution = self._lp.solve()
        except SolverError as error:
            raise NoRoomError(f"at {when} there is no dispatch: {error}") from None
        filled_mw = solution.values[self._variables]
        return np.bincount(self._pieces.unit, filled_mw, len(self._units.node)).astype(np.float64)

    def _watch(self, lines: Ints) -> None:
        """Give each of these lines a row. An overload is allowed at a price, so that a refusal can name it."""
        rows = self._lp.rows(lines.shape, 0.0, 0.0)
        piece_node = self._units.node[self._pieces.unit]
        self._lp.add(rows[:, None], self._variables, self._flows.on_lines(lines)[:, piece_node])
        # Each line can be overloaded forwards and backwards.
        overloads = self._lp.variables((len(lines), 2), 0.0, np.inf, _OVERLOAD_PRICE)
        self._lp.add(rows[:, None], overloads, [-1.0, 1.0])
        self._watched = np.concatenate([self._watched, lines])
        self._watched_rows = np.concatenate([self._watched_rows, rows])
