"""The swing equation in plain SciPy: what the tests check the kernel against, and the benchmark's baseline.

It shares no code with the kernel, so that a fault in one shows against the other.
"""

import numpy as np
from scipy.optimize import fsolve

from grid_env import Scenario
from grid_env._util.array_types import Floats


class SwingOracle:
    """One backward Euler step, built from the scenario alone.

    With the inertia m, the damping d and the step Δt, the new frequencies ω solve, at every node,

        (m / Δt + d) ω + outflow(angle + 2π Δt ω) = power + m / Δt · old ω

    The right-hand side is known, and is called the drive.
    """

    def __init__(self, scenario: Scenario) -> None:
        inertia = np.array([node.inertia_mw_s_per_hz for node in scenario.nodes])
        damping = np.array([node.damping_mw_per_hz for node in scenario.nodes])
        # The radians by which a step turns an angle, for each Hz.
        self.turn = 2 * np.pi * scenario.step_seconds
        self.memory = inertia / scenario.step_seconds  # m / Δt, in MW per Hz
        self.stiffness = self.memory + damping  # m / Δt + d
        self.susceptance = np.array([line.susceptance_mw for line in scenario.lines])
        self.shift = np.array([line.phase_shift_rad for line in scenario.lines])

        node_index = {node.name: index for index, node in enumerate(scenario.nodes)}
        self.incidence = np.zeros((len(scenario.lines), len(scenario.nodes)))
        for row, line in enumerate(scenario.lines):
            from_node, to_node = line.nodes
            self.incidence[row, node_index[from_node]] = 1
            self.incidence[row, node_index[to_node]] = -1

    def flows(self, angle: Floats) -> Floats:
        """Return each line's flow in MW at these angles."""
        return self.susceptance * np.sin(self.incidence @ angle - self.shift)

    def residual(self, frequency: Floats, angle: Floats, drive: Floats) -> Floats:
        """Return the MW by which each node's equation misses, for new frequencies and the old angles."""
        outflow = self.flows(angle + self.turn * frequency) @ self.incidence
        return self.stiffness * frequency + outflow - drive

    def guess(self, drive: Floats) -> Floats:
        """Return for every node the frequency that the grid would have as one node."""
        return np.full(len(drive), drive.sum() / self.stiffness.sum())

    def solve(self, frequency: Floats, angle: Floats, power: Floats) -> Floats:
        """Return the new frequencies, to full precision."""
        drive = power + self.memory * frequency
        guess = self.guess(drive)

        # Solved for the change from the guess: fsolve stalls on a start that is tiny but not zero.
        def residual_after(change: Floats) -> Floats:
            return self.residual(guess + change, angle, drive)

        change, *_ = fsolve(residual_after, np.zeros_like(guess), xtol=1e-13, full_output=True)
        return guess + change
