"""What an agent sees of a state. `grid_env/model/state_parts.py` decides each part's scaling."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid_env.kernel.basics import clip
from grid_env.kernel.numba_support.bundle import Bundle, Floats, Indices, Ints
from grid_env.kernel.numba_support.compile import inline
from grid_env.kernel.records import (
    Grid,
)
from grid_env.kernel.state_vector import step_of


@dataclass(frozen=True, eq=False)
class Scaling(Bundle):
    """The three stretches of an observation: scaled values, what the chains' states show, and the plan ahead."""

    centre: Floats  # [scaled values] a state's first values are observed as (value − centre) × gain
    gain: Floats  # [scaled values]
    bound: Floats  # [observation size] each value lies within ± this
    features: Floats  # for one feature after another, its value in each state of its chain
    feature_start: Indices  # [features] where each one's values begin
    feature_chain: Indices  # [features] the chain that each one is of
    ahead_steps: Ints  # how far ahead the day-ahead plan is shown; empty where every day is the same


@inline
def observe(scaling: Scaling, state: Floats, observation: NDArray[np.float32]) -> None:
    """Write a state's observation, all but the plan ahead."""
    num_scaled = len(scaling.centre)
    for column in range(num_scaled):
        value = (state[column] - scaling.centre[column]) * scaling.gain[column]
        observation[column] = clip(value, -scaling.bound[column], scaling.bound[column])
    for feature in range(len(scaling.feature_start)):
        chain_state = np.uint32(state[num_scaled + scaling.feature_chain[feature]])
        observation[num_scaled + feature] = scaling.features[scaling.feature_start[feature] + chain_state]


@inline
def show_ahead(
    scaling: Scaling, lead: int, forecast: float, generation: float, observation: NDArray[np.float32]
) -> None:
    """Write the scaled forecast and planned generation for entry `lead` of `ahead_steps` into an observation's end."""
    num_leads = len(scaling.ahead_steps)
    observation[len(observation) - 2 * num_leads + lead] = clip(forecast, -1.0, 1.0)
    observation[len(observation) - num_leads + lead] = clip(generation, -1.0, 1.0)


@inline
def observe_ahead(scaling: Scaling, grid: Grid, state: Floats, observation: NDArray[np.float32]) -> None:
    """End an observation with the coming hours' forecast and planned generation."""
    for lead in range(len(scaling.ahead_steps)):
        time = min(step_of(state) + scaling.ahead_steps[lead], grid.steps)
        show_ahead(scaling, lead, grid.shown[time, 0], grid.shown[time, 1], observation)
