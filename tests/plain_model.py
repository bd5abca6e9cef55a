"""The model and a brute-force expectimax in plain Python, sharing nothing with the kernels."""

import itertools
from typing import NamedTuple

import numpy as np

from experiments.reproduce.oracle import SwingOracle


class Plain(NamedTuple):
    step: int
    frequency: np.ndarray
    angle: np.ndarray
    dispatch: np.ndarray
    energy: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, state):
        return cls(
            state.step,
            state.frequency_hz,
            state.angle_rad,
            state.dispatch_mw,
            state.energy_mwh,
            state.wind_error_mw,
        )


def column(parts, field):
    return np.array([getattr(part, field) for part in parts], dtype=float)


class PlainModel:
    """The fixed action grid with individual controls."""

    def __init__(self, scenario):
        self.scenario = s = scenario
        self.oracle, self.hours = SwingOracle(s), s.step_seconds / 3600
        self.shares = column(s.wind_farms, "forecast_share") / sum(
            farm.forecast_share for farm in s.wind_farms
        )
        self.low, self.high = column(s.generators, "min_mw"), column(s.generators, "max_mw")
        self.ramp = column(s.generators, "ramp_mw_per_min") * s.step_seconds / 60
        spans = [(-b.flexibility_down_mw, b.flexibility_up_mw) for b in s.batteries]
        spans += [(-g.reserve_down_mw, g.reserve_up_mw) for g in s.generators[:-1]]
        spans += [(-ramp, ramp) for ramp in self.ramp[:-1]]
        self.actions = list(itertools.product(*(np.linspace(*span, s.levels) for span in spans)))

    def profile(self, step):
        s, profile = self.scenario, self.scenario.profile
        load, wind = (
            np.interp(step * s.step_seconds, profile.time_seconds, values, period=86400) * s.data_scale
            for values in (profile.load_mw, profile.wind_forecast_mw)
        )
        return load * column(s.nodes, "load_share") / column(s.nodes, "load_share").sum(), wind * self.shares

    def output(self, step, error):
        return np.clip(self.profile(step)[1] + error, 0, column(self.scenario.wind_farms, "rated_mw"))

    def devices(self, state, action):
        """Flexibility, storage power, energy, dispatch and reserve; None if the action is not allowed."""
        s, values = self.scenario, np.array(self.actions[action])
        flex, reserve, ramps = np.split(values, [len(s.batteries), len(s.batteries) + len(s.generators) - 1])
        planned = np.array([battery.plan_mw[0] for battery in s.batteries])
        storage = planned + flex
        gain = np.where(
            storage > 0,
            column(s.batteries, "charge_efficiency"),
            1 / column(s.batteries, "discharge_efficiency"),
        )
        energy = state.energy + self.hours * storage * gain
        load, forecast = self.profile(state.step + 1)
        dispatch = state.dispatch[:-1] + ramps
        dispatch = np.r_[dispatch, load.sum() - forecast.sum() + planned.sum() - dispatch.sum()]
        seen = (self.output(state.step, state.error) - self.profile(state.step)[1]).sum()
        last = s.generators[-1]
        closing = np.clip(flex.sum() - seen - reserve.sum(), -last.reserve_down_mw, last.reserve_up_mw)
        reserve = np.r_[reserve, np.clip(closing, last.min_mw - dispatch[-1], last.max_mw - dispatch[-1])]
        excesses = [
            np.abs(storage) - column(s.batteries, "power_mw"),
            -energy,
            energy - column(s.batteries, "capacity_mwh"),
            np.abs(dispatch - state.dispatch) - self.ramp,
            *(self.low - power for power in (dispatch, dispatch + reserve)),
            *(power - self.high for power in (dispatch, dispatch + reserve)),
        ]
        return None if np.concatenate(excesses).max() > 1e-9 else (flex, storage, energy, dispatch, reserve)

    def network(self, state, storage, generation, error):
        """The new frequencies, angles and flows, the step's cost and its violation."""
        s, names = self.scenario, [node.name for node in self.scenario.nodes]
        power = -self.profile(state.step + 1)[0]
        outputs = [*generation, *self.output(state.step + 1, error), *-storage]
        for device, output in zip((*s.generators, *s.wind_farms, *s.batteries), outputs, strict=True):
            power[names.index(device.node)] += output
        frequency = self.oracle.solve(state.frequency, state.angle, power)
        angle = state.angle + self.oracle.turn * (frequency - frequency[0])
        flows = self.oracle.flows(angle)
        overloaded = any(
            abs(flow) > (line.limit_mw or np.inf) for flow, line in zip(flows, s.lines, strict=True)
        )
        violation = (
            "frequency" if np.abs(frequency).max() > s.frequency_limit_hz else "line" if overloaded else None
        )
        penalty = len(names) * s.frequency_limit_hz * self.hours * (s.steps - state.step)
        return (
            frequency,
            angle,
            flows,
            penalty if violation else self.hours * np.abs(frequency).sum(),
            violation,
        )

    def winds(self, state):
        options = []
        for farm, share, error in zip(self.scenario.wind_farms, self.shares, state.error, strict=True):
            values = np.array(farm.chain.error_mw) * self.scenario.data_scale * share
            nearest = np.abs(values - error).argmin()
            row = farm.chain.probabilities()[nearest]
            options.append([(row[to], error + values[to] - values[nearest]) for to in np.flatnonzero(row)])
        return [
            (np.prod([p for p, _ in joint]), np.array([e for _, e in joint]))
            for joint in itertools.product(*options)
        ]

    def expectimax(self, state, depth, safety):
        """The action, least cost and failure probability. Raises LookupError in a state with no allowed action."""
        if depth == 0 or state.step == self.scenario.steps:
            return None, 0.0, 0.0
        found = []
        for action in range(len(self.actions)):
            if (devices := self.devices(state, action)) is None:
                continue
            (flex, storage, energy, dispatch, reserve), cost, risk = devices, 0.0, 0.0
            for chance, error in self.winds(state):
                frequency, angle, _, step_cost, violation = self.network(
                    state, storage, dispatch + reserve, error
                )
                after = Plain(state.step + 1, frequency, angle, dispatch, energy, error)
                _, later_cost, later_risk = (
                    (None, 0, 1) if violation else self.expectimax(after, depth - 1, safety)
                )
                cost, risk = cost + chance * (step_cost + later_cost), risk + chance * later_risk
            found.append((round(np.abs(flex).sum(), 9), action, cost, risk))
        if not found:
            raise LookupError
        if safety:
            found = [each for each in found if each[3] <= min(other[3] for other in found) + 1e-12]
        least = min(each[2] for each in found)
        _, action, _, risk = min(each for each in found if each[2] <= least + 1e-6)
        return action, least, risk
