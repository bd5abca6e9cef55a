"""Continuous controls on the reduced model: where their best values are sought, and within which limits."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.optimum.energy_points import EnergyPoints
from agents.optimum.kernels.candidates import FIRST_LINE, MOST_CROSSINGS, NUM_DEVICE_SIGNALS, Candidates
from agents.optimum.kernels.continuous import CandidateValues, choose_candidates
from agents.optimum.kernels.stage import Stage
from agents.optimum.reduction import Reduction
from grid_env import Model
from grid_env._util.array_types import Floats, Ints
from grid_env.planning_view import PlanningView

_MOST_LEVELS_EACH_WAY = 32
_USUAL_PLACES = 8  # the candidates on a path, beside its levels


def is_continuous(model: Model) -> bool:
    """Return whether a model's controls are continuous."""
    return model.action_grid == "continuous"


def count_choices(model: Model, energy: EnergyPoints) -> int:
    """Return how many actions are valued in a state. For continuous controls that is only a usual number."""
    if not is_continuous(model):
        return model.num_actions
    controls, _ = _paths(model)
    return max(len(controls), 1) * (_levels(model, energy) + _USUAL_PLACES)


def _levels(model: Model, energy: EnergyPoints) -> int:
    """Return as many levels as there are points of energy within a step's reach."""
    move_mwh = model.grid.power_mw * model.grid.step_hours
    cells = [move / axis.spacing_mwh for move, axis in zip(move_mwh, energy.axes, strict=True)]
    each_way = math.ceil(max(cells, default=0.0) - 1e-9)
    return 2 * min(max(each_way, 1), _MOST_LEVELS_EACH_WAY) + 1


def _paths(model: Model) -> tuple[Ints, Floats]:
    """Return the control that moves on each path, and the positions of all. The others rest, or stand at an end."""
    rest = model.actions.positions(model.rest_action())
    controls = []
    positions = []
    for moving in range(model.num_controls):
        choices = [sorted({0.0, at_rest, 1.0}) for at_rest in rest]
        choices[moving] = [0.0]
        for standing in itertools.product(*choices):
            controls.append(moving)
            positions.append(standing)
    return np.array(controls, np.int64), np.reshape(positions, (len(controls), model.num_controls))


def new_candidates(reduction: Reduction, stage: Stage, energy: EnergyPoints, leniency: int = 0) -> Candidates:
    """Return room for one state's candidates, which shares its scratch space with `stage`.

    The best continuous action often leads right up to a limit, where the frequencies that the reduced model forgets
    would decide. So the limits are narrowed by their largest effect. A `leniency` of 1 widens them by as much instead.
    """
    model = reduction.model
    grid = reduction.with_margins(1 if leniency > 0 else -1)
    levels = _levels(model, energy)
    path_control, path_positions = _paths(model)
    most_anchors = levels + NUM_DEVICE_SIGNALS
    rows = max(len(path_control), 1) * (most_anchors + MOST_CROSSINGS) + 1
    successors = len(stage.probability)
    return Candidates(
        stage=dataclasses.replace(stage, grid=PlanningView(grid).with_endless_storage()),
        levels=levels,
        path_control=path_control,
        path_positions=path_positions,
        size=np.zeros(1, np.int64),
        positions=np.zeros((rows, model.num_controls)),
        storage_mw=np.zeros((rows, grid.num_batteries)),
        cost=np.zeros(rows),
        risk=np.zeros(rows),
        survival=np.zeros((rows, successors)),
        trial=np.zeros(model.num_controls),
        anchors=np.zeros(most_anchors),
        device_signals=np.zeros((2, NUM_DEVICE_SIGNALS)),
        signals=np.zeros((2, successors, FIRST_LINE + grid.num_lines)),
    )


class Choices(NamedTuple):
    """The best action in each state of a batch, and its expected cost with all that follows it."""

    actions: NDArray[Any]
    costs: Floats


class Chooser:
    """Finds the best continuous actions by a day's tables. No two threads may share one."""

    def __init__(
        self, reduction: Reduction, energy: EnergyPoints, later_cost: Floats, later_risk: Floats
    ) -> None:
        self._model = reduction.model
        stage = reduction.new_stage(energy, self._model.max_successors())
        self._candidates = new_candidates(reduction, stage, energy)
        rows = len(self._candidates.cost)
        self._values = CandidateValues(
            stage=stage,
            later_cost=later_cost,
            later_risk=later_risk,
            cost=np.zeros(rows),
            risk=np.zeros(rows),
            effort_mw=np.zeros(rows),
        )

    def choose(self, rows: Floats, safety: bool) -> Choices:
        """Return the choices in states from `Model.rows`, by the planners' tie rule."""
        disturbances = PlanningView(self._model.grid).disturbances.of(rows)
        steps = self._model.states(rows).step
        order = np.lexsort((*disturbances.T, steps))  # so that states with the same candidates are neighbours
        positions = np.empty((len(rows), self._model.num_controls))
        costs = np.empty(len(rows))
        choose_candidates(self._values, self._candidates, rows[order], safety, positions, costs)
        back = np.argsort(order)
        return Choices(self._model.actions.nearest(positions[back]), costs[back])
