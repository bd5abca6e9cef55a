"""What a task may have beyond the paper's setting, and the one check that refuses what a planner does not support.

A planner lists the features that it supports, so one that is added here is refused until the planner lists it too.
"""

import math
from collections.abc import Callable, Collection
from decimal import Decimal
from enum import Enum

from grid_env._util.exceptions import TOO_LARGE, BudgetError, InputError
from grid_env.model.task import Task


class Feature(Enum):
    """Each value completes the sentence "It does not support …"."""

    SEPARATE_CONTROLS = "a level for each device"
    CONTINUOUS_CONTROLS = "continuous controls"
    BALANCED_LEVELS = "the balanced action grid"
    CONTROLLED_GENERATORS = (
        "a grid whose dispatch is part of its state, because each generator has controls of its own; "
        'set controls = "pooled"'
    )
    CHANGING_STORAGE = "storage that leaks, or whose limits change over the day"
    SOLAR = "solar farms"
    DEMAND_SERIES = "an error of demand under series_errors"
    DEMAND_IN_CHAINS = "an error of demand under joint_errors, or in a wind model of your own"
    OUTAGES = "outages, of generators or lines that can fail"


# For code that knows the physics only through the kernel's step or the environment, and so is right whatever it holds.
ANY_FEATURE = frozenset(Feature)


def features_of(task: Task) -> frozenset[Feature]:
    """Return the features that a task has."""
    grid = task.usual_grid
    present = {
        Feature.SEPARATE_CONTROLS: grid.per_device,
        Feature.CONTINUOUS_CONTROLS: task.actions.grid == "continuous",
        Feature.BALANCED_LEVELS: grid.balanced,
        Feature.CONTROLLED_GENERATORS: grid.controls_generators,
        Feature.CHANGING_STORAGE: grid.storage_varies,
        Feature.SOLAR: bool(task.scenario.solar_farms),
        Feature.DEMAND_SERIES: grid.has_demand_series,
        Feature.DEMAND_IN_CHAINS: grid.has_demand_chains,
        Feature.OUTAGES: grid.has_outages,
    }
    return frozenset(feature for feature in Feature if present[feature])


def is_supported(task: Task, supported: Collection[Feature]) -> bool:
    """Return whether all of a task's features are among those `supported`."""
    return features_of(task).issubset(supported)


def require_support(
    task: Task,
    user: str,
    supported: Collection[Feature],
    refusal: Callable[[str], InputError] | None = None,
) -> None:
    """Raise an `InputError` if the task has a feature that is not among those `supported`.

    `user` names the planner in the message. `refusal` makes the error from the reason, for a planner whose callers
    catch an error of its own. It is not used where the form of the actions is refused.
    """
    present = features_of(task)
    for feature in Feature:
        if feature not in present or feature in supported:
            continue
        if feature is Feature.SEPARATE_CONTROLS:
            raise _too_many_actions(task, user)
        if feature is Feature.CONTINUOUS_CONTROLS:
            raise InputError(
                f'{user} needs discrete actions; use action_grid "fixed" or "balanced", and an id without "Continuous"'
            )
        reason = f"{user} does not support {feature.value}"
        if refusal:
            raise refusal(reason)
        raise InputError(f"{task.scenario.name}: {reason}")


def _too_many_actions(task: Task, user: str) -> BudgetError:
    actions = task.actions
    num_actions = Decimal(actions.levels) ** actions.controls
    num_states = Decimal(math.prod(task.uncertainty.sizes))
    return BudgetError(
        f"{task.scenario.name}: is too large for {user}, which lists all actions: {actions.controls} devices of "
        f"{actions.levels} levels make {num_actions:,.6g} actions, on {len(task.scenario.nodes):,} nodes with "
        f"{num_states:,.3g} wind states. {TOO_LARGE}"
    )
