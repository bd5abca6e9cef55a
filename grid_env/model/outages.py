"""The units and lines of a scenario that can fail: their chances, and outages that are given at a reset."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import whole_number
from grid_env._util.exceptions import InputError, shown
from grid_env.model.state import State
from grid_env.scenario.description import Scenario

_KEYS = {"step", "generator", "line", "repair_step"}


class Outages:
    """The generators come first, then the lines. A line whose loss would split the grid is never drawn to fail."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, hours = scenario, scenario.step_seconds / 3600
        self.generators, self.lines = (
            np.array([index for index, part in enumerate(parts) if getattr(part, "outage", None)], np.int64)
            for parts in (scenario.generators, scenario.lines)
        )
        failing: list[Any] = [part for part in scenario.switchable if part.outage]
        kinds = ["generator"] * len(self.generators) + ["line"] * len(self.lines)
        self.names = [(kind, part.name) for kind, part in zip(kinds, failing, strict=True)]
        self.chances = np.reshape(  # in one step: to fail, and to be repaired
            [
                -math.expm1(-hours / each)
                for part in failing
                for each in (part.outage.hours_to_failure, part.outage.hours_to_repair)
            ],
            (-1, 2),
        )
        self.chances[:, 0] *= scenario.outages
        if len(self.lines):
            self.chances[len(self.generators) :, 0] *= ~np.isin(self.lines, _bridges(scenario))

    def read(self, given: Any) -> NDArray[np.float64]:
        """The reset option `outages` as [T + 1, names], with 1 where one is out. One at step k shows from k + 1."""
        if isinstance(given, str) or not isinstance(given, Sequence):
            raise InputError(
                f'outages: must be a list such as [{{"step": 100, "line": "A2"}}], got {shown(given)}'
            )
        steps = self._scenario.steps
        flags = np.zeros((steps + 1, len(self.names)))
        for index, outage in enumerate(given):
            label, keys = f"outages[{index}]", set(outage) if isinstance(outage, Mapping) else set()
            if keys - _KEYS or "step" not in keys or len(kinds := keys & {"generator", "line"}) != 1:
                raise InputError(
                    f'{label}: needs "step" and one of "generator" and "line", and may have "repair_step"; '
                    f"got {shown(outage)}"
                )
            first = whole_number(f"{label}: step", outage["step"], 0, steps - 1)
            last = whole_number(f"{label}: repair_step", outage.get("repair_step", steps), first + 1)
            flags[first + 1 : last + 1, self._place(label, kind := kinds.pop(), outage[kind])] = 1
        self._require_whole_grid(flags)
        return flags

    def continued(self, flags: NDArray[np.float64], state: State) -> NDArray[np.float64]:
        """Return outages from `read` as they follow a saved state. What is out there stays out until they repair it."""
        step, is_out = state.step, state.out_of_service
        if (contradicted := (flags[step] > 0) & ~is_out).any():
            kind, name = self.names[contradicted.argmax()]
            raise InputError(
                f"outages: has the {kind} {shown(name)} out at step {step}, where the option state has it in "
                f"service; give its outage a step of {step} or later"
            )
        flags = flags.copy()
        not_yet_named = flags[step:].cumsum(axis=0) == 0
        flags[step:][not_yet_named & is_out] = 1
        self._require_whole_grid(flags[step:])
        return flags

    def _require_whole_grid(self, flags: NDArray[np.float64]) -> None:
        for out in np.unique(flags[:, len(self.generators) :], axis=0):
            if out.any() and (nodes := self._scenario.cut_off(lines := set(self.lines[out > 0].tolist()))):
                names = " and ".join(str(self._scenario.lines[line].name) for line in sorted(lines))
                raise InputError(
                    f"outages: without {names} the grid would split, with node {nodes[0]!r} cut off, and "
                    "islands are not modelled"
                )

    def _place(self, label: str, kind: str, name: Any) -> int:
        if (kind, name) in self.names:
            return self.names.index((kind, name))
        known = [own for each, own in self.names if each == kind]
        advice = f"those that can are {', '.join(known[:4])}{' and more' * (len(known) > 4)}"
        raise InputError(
            f"{label}: {self._scenario.name} has no {kind} {shown(name)} that can fail; "
            + (advice if known else f"give a {kind} a name and an outage in the scenario")
        )


def _bridges(scenario: Scenario) -> list[int]:
    import networkx as nx  # here, to keep `import grid_env` quick

    bridges = {frozenset(ends) for ends in nx.bridges(nx.MultiGraph([line.nodes for line in scenario.lines]))}
    return [index for index, line in enumerate(scenario.lines) if frozenset(line.nodes) in bridges]
