"""The simulated power grid: its scenarios, forecast errors and physics, and the Gymnasium environments.

Importing this package registers the tasks' ids with Gymnasium. `TASKS` maps each id with discrete actions to the name
of its scenario, and `CONTINUOUS_TASKS` maps each id with continuous actions to its discrete twin. The package imports
neither `agents` nor `experiments`, and loads torch, pandas and matplotlib only when they are needed.

Two scales of power occur. *The data's MW* are those of measured data, such as a whole country's wind. *The grid's MW*
are those of the simulated grid, which may be much smaller. A scenario's `data_scale` converts the first into the
second.
"""

import importlib
from typing import TYPE_CHECKING, Any

from grid_env._util.exceptions import BudgetError, InputError, ScenarioError
from grid_env.catalogue.scenario_files import ScenarioLike, builtin_scenarios, load_scenario, save_scenario
from grid_env.catalogue.tasks import CONTINUOUS_TASKS, TASKS, register_tasks
from grid_env.envs.env import GridBalanceEnv
from grid_env.envs.local_views import LocalViews
from grid_env.envs.vector_env import GridBalanceVectorEnv
from grid_env.model.model import Model
from grid_env.model.state import State
from grid_env.scenario.daily_reserve import DailyReserve
from grid_env.scenario.description import Scenario
from grid_env.scenario.parts import Battery, Building, Generator, Line, Node, Outage, SolarFarm, WindFarm
from grid_env.scenario.profile import Profile
from grid_env.scenario.storage import StorageLimits
from grid_env.scenario.year import Year
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain
from grid_env.uncertainty.contract import ErrorModel, WindModel
from grid_env.uncertainty.day_ahead import DayAhead
from grid_env.uncertainty.joint import JointErrors
from grid_env.uncertainty.series import SeriesErrors
from grid_env.wrappers import (
    ConstraintWrapper,
    LearningWrapper,
    LossyWrapper,
    ObjectivesWrapper,
    OperatorWrapper,
    RewardWrapper,
    Step,
    VectorConstraintWrapper,
    VectorLearningWrapper,
    VectorLossyWrapper,
    VectorObjectivesWrapper,
    VectorOperatorWrapper,
    VectorRewardWrapper,
)
from grid_env.wrappers.aids.options import LearningOptions

if TYPE_CHECKING:
    from grid_env.envs.parallel_env import GridBalanceParallelEnv

__all__ = [
    "CONTINUOUS_TASKS",
    "TASKS",
    "Battery",
    "BudgetError",
    "Building",
    "ConditionalChain",
    "ConstraintWrapper",
    "DailyReserve",
    "DayAhead",
    "ErrorModel",
    "Generator",
    "GridBalanceEnv",
    "GridBalanceVectorEnv",
    "InputError",
    "JointErrors",
    "LearningOptions",
    "LearningWrapper",
    "Line",
    "LocalViews",
    "LossyWrapper",
    "Model",
    "Node",
    "ObjectivesWrapper",
    "OperatorWrapper",
    "Outage",
    "Profile",
    "RewardWrapper",
    "Scenario",
    "ScenarioError",
    "SeriesErrors",
    "SolarFarm",
    "State",
    "Step",
    "StorageLimits",
    "VectorConstraintWrapper",
    "VectorLearningWrapper",
    "VectorLossyWrapper",
    "VectorObjectivesWrapper",
    "VectorOperatorWrapper",
    "VectorRewardWrapper",
    "WindChain",
    "WindFarm",
    "WindModel",
    "Year",
    "builtin_scenarios",
    "load_scenario",
    "parallel_env",
    "save_scenario",
]


def parallel_env(
    scenario: ScenarioLike = "GridBalanceTwoBatteries-v0", observation: str = "local", **options: Any
) -> "GridBalanceParallelEnv":
    """Return a task as a PettingZoo parallel environment, with one agent for each battery.

    The arguments are those of `GridBalanceParallelEnv`.
    """
    from grid_env.envs.parallel_env import (
        GridBalanceParallelEnv,  # here, so that only its users load PettingZoo
    )

    return GridBalanceParallelEnv(scenario, observation, **options)


def __getattr__(name: str) -> Any:
    """Return `GridBalanceParallelEnv` on demand, since it loads PettingZoo."""
    if name == "GridBalanceParallelEnv":
        from grid_env.envs.parallel_env import GridBalanceParallelEnv

        return GridBalanceParallelEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


register_tasks()
importlib.import_module("grid_env._old_names").install()
