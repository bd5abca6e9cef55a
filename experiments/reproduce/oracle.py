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
        self.turn = 2 * np.pi * scenario.step_seconds
        self.memory = np.array([node.inertia_mw_s_per_hz for node in scenario.nodes]) / scenario.step_seconds
        self.stiffness = self.memory + [node.damping_mw_per_hz for node in scenario.nodes]
        self.susceptance = np.array([line.susceptance_mw for line in scenario.lines])
        self.shift = np.array([line.phase_shift_rad for line in scenario.lines])
        self.incidence = np.zeros((len(scenario.lines), len(number)))
        for row, line in zip(self.incidence, scenario.lines, strict=True):
            row[number[line.nodes[0]]], row[number[line.nodes[1]]] = 1, -1

    def flows(self, angle: Vector) -> Vector:
        """Each line's, in MW, at these angles."""
        return self.susceptance * np.sin(self.incidence @ angle - self.shift)

    def residual(self, frequency: Vector, angle: Vector, drive: Vector) -> Vector:
        """`drive` is the known side: the nodes' power plus m ω / Δt of the old frequencies."""
        return self.stiffness * frequency + self.flows(angle + self.turn * frequency) @ self.incidence - drive

    def guess(self, drive: Vector) -> Vector:
        """The frequency that the grid would have as one node."""
        return np.full(len(drive), drive.sum() / self.stiffness.sum())

    def solve(self, frequency: Vector, angle: Vector, power: Vector) -> Vector:
        """The new frequencies, to full precision."""
        drive = power + self.memory * frequency
        guess = self.guess(drive)
        # Solved for the change from the guess: fsolve stalls on a start that is tiny but not zero.
        change = fsolve(
            lambda x: self.residual(guess + x, angle, drive), 0 * guess, xtol=1e-13, full_output=True
        )
        return guess + change[0]
