"""Economic dispatch: at one time after another, the cheapest outputs that the lines and the ramps allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import ScenarioError
from grid_env.dispatch.programme import Programme, SolverError
from grid_env.network.linear_flows import LinearFlows

_TIE = 1e-5  # of the dearest price. Added in the units' order, it makes the cheapest dispatch unique.
_OVERLOAD_PRICE = 1e4  # likewise
_TOLERANCE_MW = 1e-5
_NEW_LINES = 50  # a round; relieving the worst lines relieves most others too


class NoRoomError(ScenarioError):
    """No dispatch keeps within the lines, the ramps and the units' ranges."""


@dataclass(frozen=True)
class Units:
    """What can be dispatched. A wind farm is a unit without cost or ramp, whose most is its forecast."""

    node: Ints
    low_mw: Floats
    high_mw: Floats  # [units], or [times, units]
    ramp_mw: Floats  # from one time to the next
    costs: Sequence[Sequence[Sequence[float]]]  # each one's pairs of MW and cost per hour


def convex_pieces(cost: Sequence[Sequence[float]], low_mw: float, high_mw: float) -> tuple[Floats, Floats]:
    """The edges in MW and the prices of a cost curve's lower convex hull, continued to cover the range."""
    hull: list[Sequence[float]] = []
    for point in cost:
        while len(hull) > 1 and _price(hull[-2], hull[-1]) >= _price(hull[-1], point):
            hull.pop()
        hull.append(point)
    edges = np.r_[low_mw, np.clip([point[0] for point in hull[1:-1]], low_mw, high_mw), high_mw]
    return edges, np.array([_price(*pair) for pair in pairwise(hull)])


def _price(left: Sequence[float], right: Sequence[float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


class EconomicDispatch:
    """A linear programme with a variable for each piece of each cost curve. Only lines seen to bind get a row."""

    def __init__(self, flows: LinearFlows, units: Units, line_name: Callable[[int], str]) -> None:
        self._flows, self._units, self._line_name = flows, units, line_name
        highest = np.atleast_2d(units.high_mw).max(axis=0)
        pieces = [convex_pieces(*each) for each in zip(units.costs, units.low_mw, highest, strict=True)]
        self._unit = np.repeat(np.arange(len(pieces)), [len(prices) for _, prices in pieces])
        self._from_mw = np.concatenate([edges[:-1] for edges, _ in pieces])
        self._width_mw = np.concatenate([np.diff(edges) for edges, _ in pieces])
        prices = np.concatenate([prices for _, prices in pieces])
        self._prices = prices / (np.abs(prices).max() or 1.0) + _TIE * self._unit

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
        """The outputs, [times, units], beside `other_mw`, [times, nodes], which is what all else puts in.

        `room_mw` is what each line may carry, and `base_flow_mw` what it carries with no power put in. With `cyclic`
        the first time follows the last. `when` names a time for the `NoRoomError`.
        """
        units, lp = self._units, Programme()
        pieces = lp.variables(self._prices.shape, 0.0, self._width_mw, self._prices)
        lp.add(total := lp.rows((1,), 0.0, 0.0), pieces, 1.0)
        fixed_mw = other_mw + np.bincount(units.node, units.low_mw, self._flows.num_nodes)
        fixed_flow_mw, watched = self._flows.carry(fixed_mw) + base_flow_mw, np.zeros(0, np.int64)
        most = np.broadcast_to(
            units.high_mw if high_mw is None else high_mw, (len(other_mw), len(units.node))
        )
        outputs = np.empty_like(most)
        for time, flow_mw in enumerate(fixed_flow_mw):
            low, high = self._range(outputs, most[time], time, cyclic)
            if (
                not low.sum() - _TOLERANCE_MW
                <= (needed := -other_mw[time].sum())
                <= high.sum() + _TOLERANCE_MW
            ):
                raise NoRoomError(
                    f"at {when(time)} the grid needs {needed:.6g} MW, and within their ranges and ramps, with the "
                    f"reserve kept free, the units give {low.sum():.6g} to {high.sum():.6g} MW"
                )
            bounds = (np.clip(end[self._unit] - self._from_mw, 0, self._width_mw) for end in (low, high))
            lp.bound_variables(pieces, *bounds)
            lp.bound_rows(total, *[np.clip(needed, low.sum(), high.sum()) - units.low_mw.sum()] * 2)
            while True:
                room, flow = room_mw[watched], flow_mw[watched]
                lp.bound_rows(1 + np.arange(len(watched)), -room - flow, room - flow)
                try:
                    above = np.bincount(self._unit, lp.solve().values[pieces], len(low))
                except SolverError as error:
                    raise NoRoomError(f"at {when(time)} there is no dispatch: {error}") from None
                added = self._flows.carry(np.bincount(units.node, above, self._flows.num_nodes)[None])[0]
                excess = np.abs(flow_mw + added) - room_mw
                if not len(over := np.flatnonzero(excess > _TOLERANCE_MW * (1 + room_mw))):
                    break
                if not len(new := np.setdiff1d(over, watched)):
                    worst = over[np.argsort(-excess[over], kind="stable")[:3]]
                    lines = ", ".join(
                        f"line {self._line_name(line)} lacks {excess[line]:.3g} MW" for line in worst
                    )
                    raise NoRoomError(f"at {when(time)}, with room kept for balancing, {lines}")
                new = new[np.argsort(-excess[new] / room_mw[new].clip(1e-9), kind="stable")[:_NEW_LINES]]
                rows = lp.rows(new.shape, 0.0, 0.0)[:, None]
                lp.add(rows, pieces, self._flows.on_lines(new)[:, units.node[self._unit]])
                # An overload is allowed at a price, so that it can be named.
                lp.add(rows, lp.variables((len(new), 2), 0.0, np.inf, _OVERLOAD_PRICE), [-1.0, 1.0])
                watched = np.r_[watched, new]
            outputs[time] = np.clip(units.low_mw + above, low, high)
        return outputs

    def _range(self, outputs: Floats, most: Floats, time: int, cyclic: bool) -> tuple[Floats, Floats]:
        low, high, ramp = self._units.low_mw, most, self._units.ramp_mw
        for other, steps in [(time - 1, 1), (0, len(outputs) - time)][: (1 + cyclic) * bool(time)]:
            low, high = (
                np.maximum(low, outputs[other] - steps * ramp),
                np.minimum(high, outputs[other] + steps * ramp),
            )
        return np.minimum(low, high), high
