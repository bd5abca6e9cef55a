"""The aid `watched_lines`."""

import numpy as np
import pytest

from grid_env import (
    GridBalanceEnv,
    InputError,
    LearningWrapper,
    LossyWrapper,
    OperatorWrapper,
    VectorLearningWrapper,
    load_scenario,
)
from grid_env.scenario.labels import line_labels
from tests.grid_env.wrappers.short_envs import make, make_vec
from tests.reference_cases import FOUR_NODE

YEAR = load_scenario("three-node-year-congested").replace(steps=6)
LINES = line_labels(YEAR)[::-1][:2]


def test_the_inputs_show_the_screens_loadings_as_a_link_lets_them_through():
    def late():
        return LossyWrapper(make(scenario=YEAR), measurement_delay=2)

    env, screen = LearningWrapper(late(), watched_lines=LINES), OperatorWrapper(late())
    columns = [screen.observation_names.index(f"loading_at_rest[{line}]") for line in LINES]
    first = env.model.observation_size
    for each in (env, screen):
        each.reset(seed=0)
    for _ in range(4):
        inputs = env.step(2)[0]
        assert inputs in env.observation_space
        assert inputs[first : first + 2] == pytest.approx(2 * screen.step(2)[0][columns])


@pytest.mark.parametrize(
    ("mode", "vectorization"),
    [("NextStep", "vector_entry_point"), ("SameStep", "vector_entry_point"), ("Disabled", "sync")],
)
def test_each_row_of_a_vector_has_the_inputs_of_its_own_state(mode, vectorization):
    task = make_vec(mode, vectorization, scenario=YEAR)
    envs = VectorLearningWrapper(task, watched_lines=LINES, exploring_steps=2, exploring_starts=0.7)
    watched = envs.inputs.watched
    envs.reset(seed=0)
    envs.reset()
    for _ in range(8):
        inputs, _, terminated, truncated, info = envs.step(np.full(3, 2))
        if mode == "Disabled" and (terminated | truncated).any():
            inputs, _ = envs.reset(options={"reset_mask": terminated | truncated})
        states = np.array([state.vector for state in task.unwrapped.get_attr("state")])
        assert np.array_equal(inputs[:, -watched.size :], watched(states))
        for index in np.flatnonzero(info.get("_final_obs", [])):
            last_state = info["final_info"]["state"][index]
            assert np.array_equal(info["final_obs"][index][-watched.size :], watched(last_state)[0])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: LearningWrapper(make(), watched_lines="1-2"), "watched_lines: must be a list"),
        (lambda: LearningWrapper(make(), watched_lines=["C6"]), "has no line 'C6'; it has lines such as"),
        (lambda: LearningWrapper(make(info="none"), watched_lines=LINES), 'reads info."state"'),
        (lambda: LearningWrapper(make(), watched_lines=LINES).inputs(np.zeros(10)), "info: is needed"),
        (lambda: LearningWrapper(make(), margin_price=0.5), "margin_price: .* needs a margin below 1"),
        (
            lambda: LearningWrapper(
                GridBalanceEnv(FOUR_NODE), watched_lines=line_labels(load_scenario(FOUR_NODE))
            ),
            "watched_lines does not support a grid whose dispatch",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
