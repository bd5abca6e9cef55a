"""The world: scenarios, wind, physics and the Gymnasium environments. Importing it registers the ids."""

from grid_env.chain import WindChain
from grid_env.env import GridBalanceEnv
from grid_env.errors import BudgetError, InputError, ScenarioError
from grid_env.model import Model
from grid_env.profile import Profile
from grid_env.scenario import Scenario
from grid_env.scenario_files import builtin_scenarios, load_scenario, save_scenario
from grid_env.state import State
from grid_env.tasks import TASKS, register_tasks
from grid_env.vector_env import GridBalanceVectorEnv
from grid_env.wrappers import (
    LearningWrapper,
    LossyWrapper,
    RewardWrapper,
    Step,
    VectorLearningWrapper,
    VectorLossyWrapper,
    VectorRewardWrapper,
)

__all__ = [
    "TASKS",
    "BudgetError",
    "GridBalanceEnv",
    "GridBalanceVectorEnv",
    "InputError",
    "LearningWrapper",
    "LossyWrapper",
    "Model",
    "Profile",
    "RewardWrapper",
    "Scenario",
    "ScenarioError",
    "State",
    "Step",
    "VectorLearningWrapper",
    "VectorLossyWrapper",
    "VectorRewardWrapper",
    "WindChain",
    "builtin_scenarios",
    "load_scenario",
    "save_scenario",
]

register_tasks()
