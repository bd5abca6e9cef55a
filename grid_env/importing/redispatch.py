"""The linear programme that moves generation until no line is overloaded.

Each generator's output is a piecewise linear curve of the net load, so the programme has a few variables a
generator, however many times the day has. Of all lines at all times, only those seen to bind get a row.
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
_NEW_LINES = 150  # a round; relieving the worst lines relieves most others too


class NoDispatchError(InputError):
    """No dispatch was found at this loading and wind share."""


@dataclass(frozen=True)
class Fleet:
    node: Ints
    share: Floats  # of all generators' range
    low_mw: Floats  # these two leave the reserve free
    high_mw: Floats
    ramp_mw: Floats  # from one time of the schedule to the next


class Redispatch:
    """Starts from every generator at the same fraction of its range, and moves the fewest MW."""

    def __init__(self, flows: LinearFlows, fleet: Fleet, required_mw: Floats, other_flow_mw: Floats) -> None:
        """`other_flow_mw`, [times, lines], is caused by everything but the generators."""
        self._flows, self._fleet, self._other_flow_mw = flows, fleet, other_flow_mw
        span = max(np.ptp(required_mw), 1e-9 * np.abs(required_mw).max(), 1e-12)
        corners = required_mw.min() + np.linspace(0, span, _CORNERS)
        self._weights = np.column_stack([np.interp(required_mw, corners, unit) for unit in np.eye(_CORNERS)])
        self._even_mw = fleet.low_mw + np.outer(corners - fleet.low_mw.sum(), fleet.share)
        self._even_flow_mw = self._carry(self._weights @ self._even_mw)
        self._watched = np.zeros((2, *other_flow_mw.shape), np.bool_)  # [forwards or backwards, times, lines]
        fastest_mw = np.abs(required_mw - np.roll(required_mw, 1)).max()
        steepest = fleet.ramp_mw * (corners[1] - corners[0]) / max(fastest_mw, 1e-12 * span)
        self._rise_mw = np.minimum(steepest, fleet.high_mw - fleet.low_mw + span)

    def solve(self, room_mw: Floats) -> tuple[Floats | None, Floats]:
        """The schedules, [times, generators], or None where nothing has to move; and each line's overload."""
        while True:
            moved_mw, overload_mw = self._solve_watched(room_mw)
            schedules = self._weights @ (self._even_mw + moved_mw)
            flow_mw = self._carry(schedules)
            if overload_mw.any() or not self._watch_more(flow_mw, room_mw):
                self.peak_flow_mw = np.abs(flow_mw).max(axis=0)  # of the latest schedules
                return schedules if moved_mw.any() else None, overload_mw

    def _carry(self, schedules: Floats) -> Floats:
        power = np.zeros((len(schedules), self._flows.num_nodes))
        np.add.at(power.T, self._fleet.node, schedules.T)
        return self._other_flow_mw + self._flows.carry(power)

    def _watch_more(self, flow_mw: Floats, room_mw: Floats) -> bool:
        """Give a row to the worst time near each corner of each overloaded line."""
        backwards = flow_mw < 0
        watched = np.where(backwards, self._watched[1], self._watched[0])
        excess = np.where(watched, 0.0, np.abs(flow_mw) / room_mw - 1)
        lines = np.argsort(-excess.max(axis=0), kind="stable")[:_NEW_LINES]
        for near in self._weights.argmax(axis=1) == np.arange(_CORNERS)[:, None]:
            part = np.where(near[:, None], excess[:, lines], 0.0)
            over = part.max(axis=0) > _TOLERANCE
            cells = part.argmax(axis=0)[over], lines[over]
            self._watched[backwards[cells].astype(int), *cells] = True
        return bool((excess > _TOLERANCE).any())

    def _line_rows(self, room_mw: Floats) -> tuple[sparse.csr_array, Floats, Ints]:
        """Rows and bounds over the moves, [corners × generators], and the line of each row."""
        backwards, times, lines = np.nonzero(self._watched)
        sign = 1 - 2 * backwards
        distinct, which = np.unique(lines, return_inverse=True)
        factors = sparse.csr_array(self._flows.on_lines(distinct)[:, self._fleet.node])[which]
        rows = sparse.hstack(
            [sparse.diags_array(sign * weight) @ factors for weight in self._weights[times].T]
        )
        return rows, room_mw[lines] - sign * self._even_flow_mw[times, lines], lines

    def _solve_watched(self, room_mw: Floats) -> tuple[Floats, Floats]:
        """The variables are the moves up, the moves down, and each line's overload."""
        fleet, even, lp = self._fleet, self._even_mw, Programme()
        signs, rise = np.array([1.0, -1.0])[:, None, None], np.diff(even, axis=0)
        moves = lp.variables(
            (2, *even.shape), 0.0, np.maximum([fleet.high_mw - even, even - fleet.low_mw], 0.0), 1.0
        )
        overload = lp.variables(room_mw.shape, 0.0, np.inf, _OVERLOAD_PRICE)
        lp.add(lp.rows((_CORNERS, 1), 0.0, 0.0), moves, signs)
        ramps = lp.rows(rise.shape, -self._rise_mw - rise, self._rise_mw - rise)
        lp.add(ramps, moves[:, 1:], signs)
        lp.add(ramps, moves[:, :-1], -signs)
        if self._watched.any():
            factors, bounds, lines = self._line_rows(room_mw)
            lp.add(rows := lp.rows(bounds.shape, -np.inf, bounds), overload[lines], -1.0)
            lp.add_matrix(rows, moves, sparse.hstack([factors, -factors]))
        try:
            values = lp.solve(presolve=True).values
        except SolverError:
            raise NoDispatchError(
                "the generators ramp too slowly for the load; raise `ramp_percent_per_min`"
            ) from None
        overload_mw = np.where(values[overload] > _TOLERANCE * room_mw, values[overload], 0.0)
        return values[moves[0]] - values[moves[1]], overload_mw
