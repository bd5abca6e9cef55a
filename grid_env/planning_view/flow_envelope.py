"""Linear limits on the devices' power, which every step without a violation obeys under the full physics.

A line's angle is asin(f / b), and its *bend* is what that exceeds the linear f / b by. So the true flows are exactly
the linear ones of a grid in which each line's bend is a further phase shift. A range of the flows gives a range of the
bends, and that gives a narrower range of the flows. It starts from the lines' ratings, and is narrowed a few times.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats
from grid_env.model.model import Model
from grid_env.network.linear_flows import LinearFlows
from grid_env.planning_view.known_day import KnownDay

_NARROWINGS = 3


class _Range(NamedTuple):
    low: Floats
    high: Floats

    @property
    def centre(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Floats:
        return (self.high - self.low) / 2


class _Stretch(NamedTuple):
    """Times at which the same generators and lines are out of service, and the linear network of those times."""

    times: slice
    per_node: Floats  # [nodes, lines] the flows of a MW put in
    per_shift: Floats  # [lines, lines] the flows of a radian of phase shift


@dataclass(frozen=True)
class FlowEnvelope:
    """Bounds on a known day's flows, in its first steps up to any in which the grid is split.

    Unless there is a violation, a step's flows are within `allowance_mw` of `resting_mw` plus `per_lever` times the
    levers, and the nodes' mean frequency is within `spread_hz` of the one that the grid would have as one node.
    """

    resting_mw: Floats  # [steps, lines]
    per_lever: Floats  # [steps, levers, lines] with the levers of `KnownDay.levers` end to end
    allowance_mw: Floats  # [steps, lines]
    rating_mw: Floats  # [lines]
    spread_hz: Floats  # [steps]

    @property
    def steps(self) -> int:
        """The number of steps that it covers."""
        return len(self.resting_mw)


def flow_envelope(model: Model, day: KnownDay) -> FlowEnvelope:
    """Return the envelope of the flows on a known day of the model."""
    return _EnvelopeMaker(model, day).envelope()


class _EnvelopeMaker:
    """Works by the time at which a step ends. At time 0 nothing is known of the flows but their ratings."""

    def __init__(self, model: Model, day: KnownDay) -> None:
        self._model = model
        self._grid = model.grid
        self._day = day
        self._rating_mw = np.minimum(self._grid.line_limit_mw, np.abs(self._grid.susceptance_mw))
        self._stiffness = day.stiffness()
        self._stretches = self._find_stretches()
        self._steps = self._stretches[-1].times.stop - 1 if self._stretches else 0

    def _find_stretches(self) -> list[_Stretch]:
        """Return the day's stretches, until the grid splits or nothing is left to hold its frequency."""
        model = self._model
        grid = self._grid
        is_out = self._day.path[:, model.today.weather.disturbance_size :] > 0
        changes = np.flatnonzero((is_out[1:] != is_out[:-1]).any(axis=1)) + 1
        stretches = []
        for first, end in itertools.pairwise([0, *changes, len(is_out)]):
            lines_out = model.outages.lines[is_out[first, len(model.outages.generators) :]]
            is_split = len(lines_out) and model.scenario.cut_off(lines_out.tolist())
            if is_split or not self._stiffness[first].any():
                break
            line_in = ~np.isin(np.arange(grid.num_lines), lines_out)
            flows = LinearFlows(
                grid.line_from, grid.line_to, grid.susceptance_mw * line_in, self._stiffness[first]
            )
            per_node = flows.from_nodes(np.arange(grid.num_nodes))
            stretches.append(_Stretch(slice(first, end), per_node, flows.per_shift()))
        return stretches

    def envelope(self) -> FlowEnvelope:
        steps = self._steps
        levers = self._day.levers
        least_mw = np.hstack([kind.least_mw for kind in levers])
        most_mw = np.hstack([kind.most_mw for kind in levers])
        at_nodes = np.hstack([kind.at_nodes for kind in levers])
        injection_mw = self._day.injection_mw()
        unevenness_mw = self._unevenness_mw()

        resting_mw = np.empty((steps, self._grid.num_lines))
        allowance_mw = np.empty_like(resting_mw)
        per_lever = np.empty((steps, at_nodes.shape[1], self._grid.num_lines))
        rating_mw = np.tile(self._rating_mw, (steps + 1, 1))
        flows = _Range(-rating_mw, rating_mw.copy())  # at each time
        for stretch in self._stretches:
            times = slice(max(stretch.times.start, 1), stretch.times.stop)
            own = slice(times.start - 1, times.stop - 1)  # the steps that end at those times
            per_lever[own] = at_nodes[own] @ stretch.per_node
            lever_range = _Range(least_mw[own, None], most_mw[own, None])
            moved_mw = (lever_range.centre @ per_lever[own])[:, 0]
            reach_mw = (lever_range.radius @ np.abs(per_lever[own]))[:, 0]
            for _ in range(_NARROWINGS):
                bend = _Range(self._bend_rad(flows.low[times]), self._bend_rad(flows.high[times]))
                shift_rad = self._grid.phase_shift_rad + bend.centre
                resting_mw[own] = injection_mw[own] @ stretch.per_node + shift_rad @ stretch.per_shift
                allowance_mw[own] = np.abs(bend.radius) @ np.abs(stretch.per_shift)
                allowance_mw[own] += unevenness_mw @ np.abs(stretch.per_node)
                centre_mw = resting_mw[own] + moved_mw
                radius_mw = allowance_mw[own] + reach_mw
                flows.low[times] = np.clip(centre_mw - radius_mw, -self._rating_mw, self._rating_mw)
                flows.high[times] = np.clip(centre_mw + radius_mw, -self._rating_mw, self._rating_mw)
        return FlowEnvelope(resting_mw, per_lever, allowance_mw, self._rating_mw, self._spread_hz(flows))

    def _angle_rad(self, flow_mw: Floats) -> Floats:
        return np.arcsin(flow_mw / self._grid.susceptance_mw)

    def _bend_rad(self, flow_mw: Floats) -> Floats:
        return self._angle_rad(flow_mw) - flow_mw / self._grid.susceptance_mw

    def _unevenness_mw(self) -> Floats:
        """Return the most power at each node that the linear flows leave out, because its frequency is its own.

        A node's angle against the grid's mean is a sum over the lines' angles, weighted by the flows of a MW put in
        there. Its frequency differs from the mean by the change of that angle in a step.
        """
        grid = self._grid
        widest_rad = np.abs(self._angle_rad(self._rating_mw)) + np.abs(grid.phase_shift_rad)
        reach_rad = np.zeros(grid.num_nodes)
        for stretch in self._stretches:
            reach_rad = np.maximum(reach_rad, np.abs(stretch.per_node) @ widest_rad)
        apart_hz = 2 * (reach_rad + reach_rad.max()) / grid.radians_per_hz
        return grid.stiffness * apart_hz + grid.inertia * grid.frequency_limit_hz + grid.tolerance_mw

    def _spread_hz(self, flows: _Range) -> Floats:
        """Return for each step how far the nodes' plain mean frequency can be from their mean weighted by stiffness.

        The same difference of the angles is a weighted sum over the lines' angles, and it changes by that much.
        """
        grid = self._grid
        stiffness = self._stiffness[1 : self._steps + 1]
        weights = 1 / grid.num_nodes - stiffness / stiffness.sum(axis=1, keepdims=True)
        angle = _Range(self._angle_rad(flows.low), self._angle_rad(flows.high))
        change_rad = np.zeros(self._steps)
        radius_rad = np.zeros(self._steps)
        for stretch in self._stretches:
            times = np.arange(stretch.times.start, stretch.times.stop)
            # A time is the end of one step, and the beginning of the next.
            for sign, own_times, steps_back in (
                (1, times[times > 0], 1),
                (-1, times[times < self._steps], 0),
            ):
                steps = own_times - steps_back
                per_line = weights[steps] @ stretch.per_node
                across_rad = angle.centre[own_times] + grid.phase_shift_rad
                change_rad[steps] += sign * (per_line * across_rad).sum(axis=1)
                radius_rad[steps] += np.abs(per_line * angle.radius[own_times]).sum(axis=1)
        return (np.abs(change_rad) + radius_rad) / grid.radians_per_hz
