"""The even dispatch of an imported grid: a linear programme that moves generation until no line is overloaded.

Each generator's output is a piecewise linear curve of the net load, through a few *corners*. So the programme has a few
variables for each generator, however many times the day has. A line gets a row only for the times and the direction
in which it has been seen overloaded, and is then *watched*.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError
from grid_env.dispatch.programme import Programme, SolverError
from grid_env.network.linear_flows import LinearFlows

_CORNERS = 4
_OVERLOAD_PRICE = 1e4  # against 1 for each MW moved
_TOLERANCE = 1e-4  # of a line's room
_NEW_LINES_PER_ROUND = 150  # relieving the worst lines relieves most others too
_FORWARDS = 0
_BACKWARDS = 1


class NoDispatchError(InputError):
    """No dispatch was found at this loading and wind share."""


@dataclass(frozen=True)
class Fleet:
    """The generators, as a dispatch may use them. `low_mw` and `high_mw` leave the reserve free."""

    node: Ints
    share: Floats  # of the range that all generators have between `low_mw` and `high_mw`
    low_mw: Floats
    high_mw: Floats
    ramp_mw: Floats  # from one time of the schedule to the next
    # Whether the reserve follows the ranges, so that an even dispatch needs no schedules.
    is_proportional: bool = True

    def add_outputs(self, power_mw: Floats, schedules_mw: Floats) -> Floats:
        """Return the power at the nodes, [times, nodes], with the outputs, [times, generators], added."""
        total_mw = power_mw.copy()
        np.add.at(total_mw.T, self.node, schedules_mw.T)
        return total_mw


class Redispatch:
    """Starts from every generator at the same fraction of its range, and moves the fewest MW.

    After `solve`, `peak_flow_mw` holds each line's greatest flow under the schedules that it found.
    """

    peak_flow_mw: Floats

    def __init__(self, flows: LinearFlows, fleet: Fleet, required_mw: Floats, other_flow_mw: Floats) -> None:
        """`other_flow_mw`, [times, lines], is caused by everything but the generators."""
        self._flows = flows
        self._fleet = fleet
        self._other_flow_mw = other_flow_mw
        self._watched = np.zeros((2, *other_flow_mw.shape), np.bool_)  # [directions, times, lines]

        span_mw = max(np.ptp(required_mw), 1e-9 * np.abs(required_mw).max(), 1e-12)
        corners_mw = required_mw.min() + np.linspace(0, span_mw, _CORNERS)
        weights = [np.interp(required_mw, corners_mw, one_corner) for one_corner in np.eye(_CORNERS)]
        self._corner_weights = np.column_stack(weights)  # [times, corners]
        # The even dispatch, as [corners, generators].
        self._even_mw = fleet.low_mw + np.outer(corners_mw - fleet.low_mw.sum(), fleet.share)
        self._even_flow_mw = self._carry(self._corner_weights @ self._even_mw)

        # The fastest change of the net load decides how steep each generator's curve may be.
        fastest_mw = np.abs(required_mw - np.roll(required_mw, 1)).max()
        corner_gap_mw = corners_mw[1] - corners_mw[0]
        steepest_mw = fleet.ramp_mw * corner_gap_mw / max(fastest_mw, 1e-12 * span_mw)
        self._most_rise_mw = np.minimum(steepest_mw, fleet.high_mw - fleet.low_mw + span_mw)

    def solve(self, room_mw: Floats) -> tuple[Floats | None, Floats]:
        """Return the schedules, [times, generators], or None if nothing has to move, and each line's overload."""
        while True:
            moved_mw, overload_mw = self._solve_watched(room_mw)
            schedules_mw = self._corner_weights @ (self._even_mw + moved_mw)
            flow_mw = self._carry(schedules_mw)
            if overload_mw.any() or not self._watch_more(flow_mw, room_mw):
                break
        self.peak_flow_mw = np.abs(flow_mw).max(axis=0)
        if self._fleet.is_proportional and not moved_mw.any():
            return None, overload_mw
        return schedules_mw, overload_mw

    def _carry(self, schedules_mw: Floats) -> Floats:
        """Return the flows, [times, lines], under these schedules."""
        nothing = np.zeros((len(schedules_mw), self._flows.num_nodes))
        generation_mw = self._fleet.add_outputs(nothing, schedules_mw)
        return self._other_flow_mw + self._flows.carry(generation_mw)

    def _watch_more(self, flow_mw: Floats, room_mw: Floats) -> bool:
        """Watch each overloaded line at its worst time near each corner, and return whether there was any."""
        direction = np.where(flow_mw < 0, _BACKWARDS, _FORWARDS)
        is_watched = np.where(direction == _BACKWARDS, self._watched[_BACKWARDS], self._watched[_FORWARDS])
        excess = np.where(is_watched, 0.0, np.abs(flow_mw) / room_mw - 1)
        worst_lines = np.argsort(-excess.max(axis=0), kind="stable")[:_NEW_LINES_PER_ROUND]
        nearest_corner = self._corner_weights.argmax(axis=1)
        for corner in range(_CORNERS):
            is_near = nearest_corner == corner
            excess_near = np.where(is_near[:, None], excess[:, worst_lines], 0.0)
            overloaded = excess_near.max(axis=0) > _TOLERANCE
            times = excess_near.argmax(axis=0)[overloaded]
            lines = worst_lines[overloaded]
            self._watched[direction[times, lines], times, lines] = True
        return bool((excess > _TOLERANCE).any())

    def _solve_watched(self, room_mw: Floats) -> tuple[Floats, Floats]:
        """Return the least moves, [corners, generators], that relieve the watched lines, and the overloads left."""
        fleet = self._fleet
        even_mw = self._even_mw
        lp = Programme()
        up_and_down_mw = np.maximum([fleet.high_mw - even_mw, even_mw - fleet.low_mw], 0.0)
        # The moves are [up or down, corners, generators].
        moves = lp.variables(up_and_down_mw.shape, 0.0, up_and_down_mw, 1.0)
        signs = np.array([1.0, -1.0])[:, None, None]
        overloads = lp.variables(room_mw.shape, 0.0, np.inf, _OVERLOAD_PRICE)

        balance_rows = lp.rows((_CORNERS, 1), 0.0, 0.0)
        lp.add(balance_rows, moves, signs)

        rise_mw = np.diff(even_mw, axis=0)
        ramp_rows = lp.rows(rise_mw.shape, -self._most_rise_mw - rise_mw, self._most_rise_mw - rise_mw)
        lp.add(ramp_rows, moves[:, 1:], signs)
        lp.add(ramp_rows, moves[:, :-1], -signs)

        if self._watched.any():
            self._add_line_rows(lp, moves, overloads, room_mw)
        try:
            values = lp.solve(presolve=True).values
        except SolverError:
            raise NoDispatchError(
                "the generators ramp too slowly for the load; raise `ramp_percent_per_min`"
            ) from None
        up_mw, down_mw = values[moves]
        overload_mw = values[overloads]
        return up_mw - down_mw, np.where(overload_mw > _TOLERANCE * room_mw, overload_mw, 0.0)

    def _add_line_rows(self, lp: Programme, moves: Ints, overloads: Ints, room_mw: Floats) -> None:
        """Keep each watched flow within its line's room and overload."""
        directions, times, lines = np.nonzero(self._watched)
        sign = np.where(directions == _BACKWARDS, -1, 1)
        distinct_lines, line_of_row = np.unique(lines, return_inverse=True)
        flow_per_mw = self._flows.on_lines(distinct_lines)[:, self._fleet.node]
        row_flow_per_mw = sparse.csr_array(flow_per_mw)[line_of_row]  # [rows, generators]
        weights_by_corner = self._corner_weights[times].T
        per_mw_up = sparse.hstack(
            [sparse.diags_array(sign * weights) @ row_flow_per_mw for weights in weights_by_corner]
        )
        spare_mw = room_mw[lines] - sign * self._even_flow_mw[times, lines]
        rows = lp.rows(spare_mw.shape, -np.inf, spare_mw)
        lp.add(rows, overloads[lines], -1.0)
        lp.add_matrix(rows, moves, sparse.hstack([per_mw_up, -per_mw_up]))
