"""The screen's readings, against the physics."""

import numpy as np
import pytest

from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model, State, load_scenario
from grid_env.screen import Screen
from tests.outage_days import NUCLEAR, RTS
from tests.reference_cases import FOUR_NODE

OUTAGES = {
    "none": [],
    "a unit and a line": [{"step": 0, "generator": NUCLEAR}, {"step": 0, "line": "C29"}],
    "two lines": [{"step": 0, "line": "A27"}, {"step": 0, "line": "C2"}],
}


@pytest.fixture(scope="module")
def large():
    env = GridBalanceEnv(RTS)
    return env, Screen(env.model)


def with_next_errors(model, before, after):
    """The state `before`, as if the errors of `after` had come already."""
    vector = before.vector.copy()
    vector[model.task.parts.disturbance] = after.vector[model.task.parts.disturbance]
    return vector


@pytest.mark.parametrize("outages", OUTAGES)
def test_the_predicted_loadings_are_those_that_a_step_gives(large, outages):
    env, screen = large
    rest = env.model.rest_action()
    env.reset(
        seed=1, options={"outages": OUTAGES[outages], "wind_error_mw": [[20.0, -90.0, 60.0, -70.0]] * 3}
    )
    before = env.step(rest)[4]["state"]
    info = env.step([6, 3, 5, 2])[4]

    readings = screen.read(with_next_errors(env.model, before, info["state"]))
    supplied_mw = np.append(-info["storage_mw"], info["storage_mw"].sum())
    predicted = readings.loading_at_rest[0] + supplied_mw @ readings.loading_per_mw()[0]
    real = info["line_flow_mw"] / env.model.grid.line_limit_mw
    assert predicted == pytest.approx(real, abs=0.015)
    assert np.abs(readings.loading_at_rest[0] - real).max() > 0.1

    at_rest = env.model.controls(before, [rest])
    readings = screen.read(before)
    assert readings.surplus_mw[0] == pytest.approx(-at_rest.reserve_mw.sum() - at_rest.unclosed_mw[0])
    assert readings.line_out.sum() + readings.generator_out.sum() == len(OUTAGES[outages])


def test_generators_with_controls_of_their_own_stay_where_they_are():
    env = GridBalanceEnv(FOUR_NODE, action_grid="continuous")
    errors_mw = np.full((5, env.model.grid.num_farms), 0.2)
    env.reset(seed=0, options={"wind_error_mw": errors_mw})
    for _ in range(3):
        state = env.step([0.0, 0.0, 0.1])[4]["state"]
    screen = Screen(env.model)
    flows_mw = env.step(env.model.rest_action())[4]["line_flow_mw"]
    assert screen.read(state).loading_at_rest[0] * screen.rating_mw == pytest.approx(flows_mw, abs=0.05)


@pytest.mark.parametrize("changes", [{"steps": 30}, {"steps": 30, "pooled_days": 3}, {"steps": 9}])
def test_each_state_of_a_batch_gets_its_own_days_plan(changes, monkeypatch):
    monkeypatch.setattr("grid_env.screen.plans._KEPT_DAYS", 2)
    envs = GridBalanceVectorEnv(3, load_scenario("three-node-year").replace(**changes))
    model = envs.model
    screen = Screen(model)
    for seed in (0, 3, 6, 0):
        _, info = envs.reset(seed=seed, options={"step": [0, 5, model.steps - 1]})
        readings = screen.read(info["state"])
        assert readings.farm_error_mw == pytest.approx(info["clipped_wind_error_mw"])
        for row in range(3):
            state = info["state"][row]
            time = min(state.step + round(3600 / model.scenario.step_seconds), model.steps)
            plan = model.days.of(state).day_ahead
            assert readings.forecast_mw(1)[row] == pytest.approx(plan.forecast_mw[time])


def test_a_state_that_is_not_of_the_day_is_refused():
    model = Model()
    for column, value in ((0, -1), (0, model.steps + 1), (-1, np.nan)):
        vector = model.initial_state().vector
        vector[column] = value
        with pytest.raises(InputError, match="state: must be finite"):
            Screen(model).read(State(model.layout, vector))
