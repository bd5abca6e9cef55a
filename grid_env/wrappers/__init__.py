"""Gymnasium wrappers, each for one environment and for a vector of them."""

from grid_env.wrappers.learning import LearningWrapper, VectorLearningWrapper
from grid_env.wrappers.lossy import LossyWrapper, VectorLossyWrapper
from grid_env.wrappers.objectives import (
    ConstraintWrapper,
    ObjectivesWrapper,
    VectorConstraintWrapper,
    VectorObjectivesWrapper,
)
from grid_env.wrappers.operator import OperatorWrapper, VectorOperatorWrapper
from grid_env.wrappers.reward import RewardWrapper, Step, VectorRewardWrapper

__all__ = [
    "ConstraintWrapper",
    "LearningWrapper",
    "LossyWrapper",
    "ObjectivesWrapper",
    "OperatorWrapper",
    "RewardWrapper",
    "Step",
    "VectorConstraintWrapper",
    "VectorLearningWrapper",
    "VectorLossyWrapper",
    "VectorObjectivesWrapper",
    "VectorOperatorWrapper",
    "VectorRewardWrapper",
]
