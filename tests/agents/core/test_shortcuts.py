"""An agent's figure is that of its `act`, whatever it declares, inherits or wraps."""

import numpy as np
import pytest

from agents import Greedy, Idle, Shielded, TreePlanner, verify
from agents.core.shortcuts import acts_in_batches, reads_frequency
from experiments.evaluation import evaluate
from grid_env import InputError, Model
from tests.short_days import short_day

MODEL = short_day(steps=10, capacity_mwh=1.0)


def droop(info):
    return int(np.clip(info.get("action", 2) + np.round(np.mean(info["frequency_hz"]) * 50), 0, 4))


class Plain:
    """Only `act`, so nothing can be assumed of it."""

    def __init__(self, agent):
        self.act = agent.act


class OverridesAct(Greedy):
    def act(self, obs, info):
        return droop(info)


class OverridesBatch(Greedy):
    """Its inherited `act` goes through this, and reads the frequency."""

    def act_batch(self, obs, info):
        return np.clip(2 + np.round(np.atleast_2d(info["frequency_hz"]).mean(1) * 20), 0, 4).astype(int)


class Proxy:
    def __init__(self, model):
        self.inner = Greedy(model)

    def __getattr__(self, name):
        return getattr(self.__dict__["inner"], name)

    def act(self, obs, info):
        return droop(info)


class BorrowsBatch:
    def __init__(self, model):
        self.act_batch = Greedy(model).act_batch

    def act(self, obs, info):
        return 2


class ClaimsBlindness:
    reads_frequency = False

    def __init__(self, model):
        pass

    def act(self, obs, info):
        return droop(info)


class WrongAtOneStep(Greedy):
    def act(self, obs, info):
        return 4 if info["state"].step == 7 else int(Greedy.act_batch(self, obs, info)[0])

    act_batch = Greedy.act_batch


class WrongWhenFull(WrongAtOneStep):
    def act(self, obs, info):
        return 0 if info["soc"][0] > 0.99 else int(Greedy.act_batch(self, obs, info)[0])

    act_batch = Greedy.act_batch


class OwnShield(Shielded):
    def __init__(self, model):
        super().__init__(model, TreePlanner(model, 1))

    def act(self, obs, info):
        return 2


def patched(model):
    planner = TreePlanner(model, 1)
    planner.act = Idle(model).act
    return planner


def shielded(model):
    return Shielded(model, OverridesAct(model), horizon=1, margin=1.0)


LIARS = [OverridesAct, OverridesBatch, Proxy, BorrowsBatch, ClaimsBlindness, WrongAtOneStep, WrongWhenFull]
LIARS += [OwnShield, patched, shielded]


@pytest.mark.parametrize("build", LIARS)
def test_verify_gives_the_figure_of_act(build):
    found, expected = verify(MODEL, build(MODEL)), verify(MODEL, Plain(build(MODEL)))
    assert (found.expected_cost, found.failure_probability) == pytest.approx(
        (expected.expected_cost, expected.failure_probability), rel=1e-3
    )
    assert expected.expected_cost != pytest.approx(verify(MODEL, Greedy(MODEL)).expected_cost, rel=5e-3)


@pytest.mark.filterwarnings("ignore:.*through act alone")
@pytest.mark.parametrize(
    "build", [LIARS[1], *(pytest.param(liar, marks=pytest.mark.slow) for liar in (LIARS[0], *LIARS[2:]))]
)
def test_evaluate_gives_the_days_of_act(build):
    found, expected = (
        evaluate(agent, MODEL, episodes=60, gap=False) for agent in (build, Plain(build(MODEL)))
    )
    assert found["cost"] == pytest.approx(expected["cost"], abs=1e-12)


def test_a_dropped_shortcut_is_reported_and_an_honest_one_is_kept():
    assert "act_batch was not used" in verify(MODEL, BorrowsBatch(MODEL)).description
    assert "reads_frequency was not used" in verify(MODEL, ClaimsBlindness(MODEL)).description
    with pytest.warns(UserWarning, match="BorrowsBatch was played through act alone"):
        evaluate(BorrowsBatch, MODEL, episodes=20)

    class Renamed(Greedy):
        pass

    for agent in (Renamed(MODEL), Shielded(MODEL, Renamed(MODEL))):
        assert acts_in_batches(agent) and not reads_frequency(agent)
        assert "not used" not in verify(MODEL, agent).description
    assert not hasattr(shielded(MODEL), "act_batch")


def test_an_agent_is_verified_on_the_action_grid_that_it_names():
    class Smooth:
        action_grid = "continuous"

        def act(self, obs, info):
            return np.clip(info["wind_error_mw"] / 2, -1, 1)

    found = verify(MODEL, Smooth())
    assert found.expected_cost == verify(Model(MODEL.scenario, None, "continuous"), Smooth()).expected_cost
    assert "continuous action grid" in found.description


@pytest.mark.parametrize("other", [{"levels": 3}, {"action_grid": "balanced"}])
def test_an_agent_for_other_actions_is_refused_inside_a_shield_too(other):
    inner = Greedy(Model(MODEL.scenario, **other))
    for agent in (inner, Shielded(MODEL, inner), Shielded(MODEL, Shielded(MODEL, inner))):
        for measure in (lambda agent: verify(MODEL, agent), lambda agent: evaluate(agent, MODEL, episodes=1)):
            with pytest.raises(InputError, match="whose actions are not those of"):
                measure(agent)
