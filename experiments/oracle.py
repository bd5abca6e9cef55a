"""The swing equation in plain SciPy: what the tests check the kernel against, and the benchmark's baseline."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fsolve

from grid_env import Scenario

Vector = NDArray[np.float64]


class SwingOracle:
    """One backward Euler step, built from the scenario alone."""

    def __init__(self, scenario: Scenario) -> None:
        number = {node.name: index for index, node in enumerate(scenario.nodes)}
        self.seconds = scenario.step_seconds
        self.inertia = np.array([node.inertia_mw_s_per_hz for node in scenario.nodes])
        self.damping = np.array([node.damping_mw_per_hz for node in scenario.nodes])
        self.susceptance = np.array([line.susceptance_mw for line in scenario.lines])
        self.shift = np.array([line.phase_shift_rad for line in scenario.lines])
        self.incidence = np.zeros((len(scenario.lines), len(number)))
        for row, line in zip(self.incidence, scenario.lines, strict=True):
            row[number[line.nodes[0]]], row[number[line.nodes[1]]] = 1, -1

    def flows(self, angle: Vector) -> Vector:
        return self.susceptance * np.sin(self.incidence @ angle - self.shift)

    def residual(self, new_frequency: Vector, frequency: Vector, angle: Vector, power: Vector) -> Vector:
        new_angle = angle + 2 * np.pi * self.seconds * new_frequency
        swing = self.inertia * (new_frequency - frequency) / self.seconds + self.damping * new_frequency
        return swing - power + self.flows(new_angle) @ self.incidence

    def solve(self, frequency: Vector, angle: Vector, power: Vector) -> Vector:
        """The new frequencies, by one `fsolve` call from those that the grid would have as one node."""
        memory = self.inertia / self.seconds
        guess = np.full(len(power), (power.sum() + memory @ frequency) / (memory + self.damping).sum())
        return fsolve(self.residual, guess, args=(frequency, angle, power), xtol=1e-12, full_output=True)[0]
