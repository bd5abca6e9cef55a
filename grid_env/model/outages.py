"""The generators and lines of a scenario that can fail: their chances, and the outages that a reset is given."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError, shown
from grid_env.model.state import State
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import Generator, Line

_KINDS = {"generator", "line"}
_KEYS = {"step", "repair_step", *_KINDS}
_MOST_NAMES_IN_ADVICE = 4


class _GivenOutage(NamedTuple):
    """One entry of the reset option `outages`."""

    column: int  # its place in `Outages.names`
    step: int
    repair_step: int


class Outages:
    """All that can fail in a scenario, with the generators first and then the lines.

    - `names`: the kind and the name of each, such as `("line", "A2")`.
    - `generators`, `lines`: their numbers among the scenario's generators and lines.
    - `chances`, [names, 2]: the probabilities of failing, and of being repaired, in one step. A line whose loss alone
      would split the grid is never drawn to fail.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.generators = _numbers_that_can_fail(scenario.generators)
        self.lines = _numbers_that_can_fail(scenario.lines)
        self.names: list[tuple[str, Any]] = []
        self.names += [("generator", scenario.generators[number].name) for number in self.generators]
        self.names += [("line", scenario.lines[number].name) for number in self.lines]
        self.chances = _chances_in_one_step(scenario)
        if not scenario.outages:
            self.chances[:, 0] = 0.0
        elif len(self.lines):
            chances_of_lines = self.chances[len(self.generators) :]
            chances_of_lines[np.isin(self.lines, _bridges(scenario)), 0] = 0.0

    def read(self, given: Any) -> Floats:
        """Check the reset option `outages`, and return it as [steps + 1, names], with 1 where something is out.

        An outage that begins at step k first shows in the state of step k + 1.
        """
        if isinstance(given, str) or not isinstance(given, Sequence):
            raise InputError(
                f'outages: must be a list such as [{{"step": 100, "line": "A2"}}], got {shown(given)}'
            )
        flags = np.zeros((self._scenario.steps + 1, len(self.names)))
        for index, entry in enumerate(given):
            outage = self._read_entry(f"outages[{index}]", entry)
            flags[outage.step + 1 : outage.repair_step + 1, outage.column] = 1
        self._require_whole_grid(flags)
        return flags

    def continued(self, flags: Floats, state: State) -> Floats:
        """Return outages from `read` as they follow a saved state. What is out there stays out until they repair it."""
        step = state.step
        is_out = state.out_of_service
        contradicted = (flags[step] > 0) & ~is_out
        if contradicted.any():
            kind, name = self.names[contradicted.argmax()]
            raise InputError(
                f"outages: has the {kind} {shown(name)} out at step {step}, where the option state has it in "
                f"service; give its outage a step of {step} or later"
            )
        flags = flags.copy()
        rest_of_day = flags[step:]
        before_given_outage = rest_of_day.cumsum(axis=0) == 0
        rest_of_day[before_given_outage & is_out] = 1
        self._require_whole_grid(rest_of_day)
        return flags

    def _read_entry(self, label: str, entry: Any) -> _GivenOutage:
        keys = set(entry) if isinstance(entry, Mapping) else set()
        kinds = keys & _KINDS
        if "step" not in keys or len(kinds) != 1 or keys - _KEYS:
            raise InputError(
                f'{label}: needs "step" and one of "generator" and "line", and may have "repair_step"; '
                f"got {shown(entry)}"
            )
        steps = self._scenario.steps
        step = whole_number(f"{label}: step", entry["step"], 0, steps - 1)
        repair_step = whole_number(f"{label}: repair_step", entry.get("repair_step", steps), step + 1)
        kind = kinds.pop()
        return _GivenOutage(self._column_of(label, kind, entry[kind]), step, repair_step)

    def _column_of(self, label: str, kind: str, name: Any) -> int:
        """Return the place of a generator or line in `names`, or raise an `InputError` if it cannot fail."""
        if (kind, name) in self.names:
            return self.names.index((kind, name))
        known = [known_name for known_kind, known_name in self.names if known_kind == kind]
        if known:
            advice = f"those that can are {', '.join(known[:_MOST_NAMES_IN_ADVICE])}"
        else:
            advice = f"give a {kind} a name and an outage in the scenario"
        if len(known) > _MOST_NAMES_IN_ADVICE:
            advice += " and more"
        raise InputError(
            f"{label}: {self._scenario.name} has no {kind} {shown(name)} that can fail; {advice}"
        )

    def _require_whole_grid(self, flags: Floats) -> None:
        """Raise an `InputError` if the lines that are out together at any time would split the grid."""
        line_flags = flags[:, len(self.generators) :]
        for is_out in np.unique(line_flags, axis=0):
            lines_out = set(self.lines[is_out > 0].tolist())
            if not lines_out:
                continue
            cut_off = self._scenario.cut_off(lines_out)
            if cut_off:
                names = " and ".join(str(self._scenario.lines[line].name) for line in sorted(lines_out))
                raise InputError(
                    f"outages: without {names} the grid would split, with node {cut_off[0]!r} cut off, and "
                    "islands are not modelled"
                )


def _numbers_that_can_fail(parts: Sequence[Generator | Line]) -> Ints:
    return np.array([number for number, part in enumerate(parts) if part.outage], np.int64)


def _chances_in_one_step(scenario: Scenario) -> Floats:
    """Return the probabilities of failing and of being repaired, where both waiting times are exponential."""
    step_hours = scenario.step_seconds / 3600
    chances = []
    for part in scenario.switchable:
        if part.outage:
            to_fail = -math.expm1(-step_hours / part.outage.hours_to_failure)
            to_be_repaired = -math.expm1(-step_hours / part.outage.hours_to_repair)
            chances.append([to_fail, to_be_repaired])
    return np.reshape(chances, (-1, 2))


def _bridges(scenario: Scenario) -> list[int]:
    """Return the numbers of the lines whose loss alone would split the grid."""
    import networkx as nx  # here, to keep `import grid_env` quick

    graph = nx.MultiGraph([line.nodes for line in scenario.lines])
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    return [number for number, line in enumerate(scenario.lines) if frozenset(line.nodes) in bridges]
