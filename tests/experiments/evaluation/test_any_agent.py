"""Agents as users have them: objects, Stable-Baselines3 models, and wrappers."""

import functools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents import Greedy, verify
from agents.learning import SB3Policy, train
from experiments.evaluation import AgentError, compare, evaluate
from experiments.evaluation.report.terminal import print_summary
from experiments.play import worker
from experiments.workers import provenance, runner
from experiments.workers.executors import InProcess
from grid_env import GridBalanceEnv, InputError, LearningWrapper, LossyWrapper, Model, RewardWrapper

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def roomy(short_model):
    """A limit that even an untrained policy seldom breaks, so that its every action counts."""
    return Model(short_model.scenario.replace(name="roomy", steps=16, frequency_limit_hz=0.3))


def by_hand(env, act, days=4):
    costs = []
    for seed in range(days):
        (obs, info), ended, cost = env.reset(seed=seed), False, 0.0
        while not ended:
            obs, _, ended, _, info = env.step(act(obs, info))
            cost += np.abs(env.unwrapped.state.frequency_hz).sum() / 12
        assert info["violation"] is None
        costs.append(cost)
    return costs


def sharpened(learner):
    """An untrained network whose choice depends strongly on what it sees."""
    vector = learner.policy.parameters_to_vector()
    learner.policy.load_from_vector(np.random.default_rng(1).normal(0, 0.5, len(vector)))
    return learner


def test_classes_instances_and_names_play_the_same_days_anywhere(short_scenario, short_model, two_processes):
    class Local(Greedy):
        pass

    agents = [Local, Local(short_model), functools.partial(Local), "greedy"]
    for executor in (None, two_processes):
        summary = compare(agents, short_scenario, episodes=6, gap=False, executor=executor)
        assert [row["agent"] for row in summary["agents"]] == ["Local", "Local 2", "Local 3", "greedy"]
        assert len({row["mean_cost"] for row in summary["agents"]}) == 1
    assert compare({"mine": Local}, short_model, episodes=2, gap=False)["best"] == "mine"
    (locked := Local(short_model)).lock = threading.Lock()
    assert len(evaluate(locked, short_model, episodes=2)["cost"]) == 2
    with pytest.raises(InputError, match="Local: cannot be sent to workers"):
        evaluate(locked, short_model, episodes=2, executor=two_processes)
    with pytest.raises(InputError, match="neither a name, a class"):
        evaluate(3, short_model)


def test_a_task_id_and_a_historys_path():
    rows = [f"2024-01-{15 + hour // 24}T{hour % 24:02d}:00Z,9000,{9000 + 10 * hour}" for hour in range(49)]
    Path("wind.csv").write_text("\n".join(["time_utc,wind_forecast_mw,wind_actual_mw", *rows]))
    summary = compare("idle", "GridBalanceScarce-v0", history="wind.csv")
    assert (summary["scenario"], summary["dates"]) == ("three-node-scarce", ["2024-01-15", "2024-01-16"])
    with pytest.raises(InputError, match="there is no task GridBalance-v9"):
        evaluate("idle", "GridBalance-v9")
    with pytest.raises(InputError, match="history: must be a path"):
        evaluate("idle", "three-node", history=3)


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, SAC, MaskablePPO, RecurrentPPO])
def test_any_sb3_model_scores_as_by_hand_as_an_object_and_as_a_file(roomy, algorithm):
    env = GridBalanceEnv(roomy.scenario, action_grid="continuous" if algorithm is SAC else "fixed")
    options = {"buffer_size": 10} if algorithm in (DQN, SAC) else {}
    learner = sharpened(
        algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, **options)
    )
    learner.save("own.zip")
    memory = [None]

    def act(obs, info):
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        action, memory[0] = learner.predict(
            obs, memory[0] if info["state"].step else None, deterministic=True, **masks
        )
        return action

    for agent in (learner, "sb3:path=own.zip"):
        assert evaluate(agent, roomy, episodes=4)["cost"] == pytest.approx(by_hand(env, act), rel=1e-4)


def test_a_policy_behind_vecnormalize_scores_as_by_hand_and_is_flagged_without_it(roomy):
    envs = VecNormalize(DummyVecEnv([lambda: GridBalanceEnv(roomy.scenario)]))
    learner = sharpened(PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64))
    learner.save("own.zip"), envs.save("statistics.pkl")
    expected = by_hand(
        GridBalanceEnv(roomy.scenario),
        lambda obs, _: learner.predict(envs.normalize_obs(obs), deterministic=True)[0],
    )
    for agent in (learner, "sb3:path=own.zip,vecnormalize=statistics.pkl"):
        assert evaluate(agent, roomy, episodes=4)["cost"] == pytest.approx(expected)
    with pytest.warns(UserWarning, match="trained behind VecNormalize"):
        assert evaluate("sb3:path=own.zip", roomy, episodes=4)["cost"] != pytest.approx(expected)
    for agent, cause in {
        "sb3:path=own.zip,vecnormalize=own.zip": "is not a file of VecNormalize",
        "sb3:path=statistics.pkl": "is not a Stable-Baselines3 model",
        "sb3": "sb3:path=FILE",
        "ppo:path=own.zip": "play a Stable-Baselines3 model as sb3:path=",
    }.items():
        with pytest.raises(InputError, match=cause):
            evaluate(agent, roomy, episodes=1)
    with pytest.raises(
        InputError, match=r"sb3:path=own\.zip: this policy was trained with the actions Discrete\(5\)"
    ):
        evaluate("sb3:path=own.zip", "GridBalanceScarce-v0")


def test_a_policy_from_behind_the_learning_wrapper_gets_its_inputs_with_or_without_it(roomy, cli):
    env = LearningWrapper(GridBalanceEnv(roomy.scenario), harmonics=1)
    (learner := sharpened(PPO("MlpPolicy", env))).save("own.zip")
    expected = by_hand(env, lambda obs, _: learner.predict(obs, deterministic=True)[0])
    for wrappers in (None, "grid_env:LearningWrapper:harmonics=1"):
        assert evaluate("sb3:path=own.zip", roomy, episodes=4, wrappers=wrappers)["cost"] == pytest.approx(
            expected
        )
    with pytest.raises(InputError, match="scaled otherwise"):
        evaluate(learner, roomy, wrappers="grid_env:LearningWrapper:harmonics=1,error_gain=2")
    sampled = evaluate(learner, roomy, episodes=2000)["cost"]
    found = verify(roomy, SB3Policy(roomy, path="own.zip")).expected_cost
    assert found == pytest.approx(sampled.mean(), abs=3 * sampled.std() / np.sqrt(2000))


def test_verify_takes_wrappers_that_only_map_observations(roomy, cli, short_scenario):
    Path("mine.py").write_text(
        "import gymnasium as gym\n"
        "def flip(env): return gym.wrappers.TransformObservation(env, lambda obs: -obs, env.observation_space)\n"
        "class Follow:\n    reads_frequency = False\n"
        "    def __init__(self, model, sign): self.sign = sign\n"
        "    def act(self, obs, info): return 2 + int(self.sign * obs[-1] > 0.2)\n"
    )
    command = ["verify", "--scenario", short_scenario, "--agent"]
    plain, flipped = (
        cli(*command, "mine.py:Follow:sign=1"),
        cli(*command, "mine.py:Follow:sign=-1", "--wrapper", "mine.py:flip"),
    )
    assert plain[1].splitlines()[1:4] == flipped[1].splitlines()[1:4] != []
    status, _, message = cli(*command, "idle", "--wrapper", "grid_env:LossyWrapper")
    assert status == 2 and "idle: the wrapper LossyWrapper does more than map" in message


def test_wrappers_change_what_an_agent_meets_and_never_the_score_or_the_day(roomy):
    class Elsewhere(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=99, options={"step": 10})

    plain = evaluate("greedy", roomy, episodes=30)["cost"]
    harmless = [functools.partial(RewardWrapper, reward=lambda step: 1.0), LearningWrapper, Elsewhere]
    assert evaluate("greedy", roomy, episodes=30, wrappers=harmless)["cost"] == pytest.approx(plain)
    env = LossyWrapper(GridBalanceEnv(roomy.scenario), command_loss=0.8)
    lossy = evaluate("greedy", roomy, episodes=30, wrappers="grid_env:LossyWrapper:command_loss=0.8")["cost"]
    assert lossy == pytest.approx(by_hand(env, Greedy(roomy).act, 30)) and lossy.sum() > plain.sum()
    (row,) = compare("optimal", roomy, episodes=20, wrappers="grid_env:LossyWrapper:command_loss=1")["agents"]
    assert row["gap_to_optimum_interval"][0] > 0  # its partner plays without the wrapper


def test_a_policy_for_changed_spaces_plays_behind_the_wrapper_that_changes_them(roomy):
    stack = functools.partial(gym.wrappers.FrameStackObservation, stack_size=2)
    learner = sharpened(PPO("MlpPolicy", env := stack(GridBalanceEnv(roomy.scenario))))
    expected = by_hand(env, lambda obs, _: learner.predict(obs, deterministic=True)[0])
    assert evaluate(learner, roomy, episodes=4, wrappers=stack)["cost"] == pytest.approx(expected)
    with pytest.raises(InputError, match=r"PPO: this policy was trained with the observations Box\(2, 10\)"):
        evaluate(learner, roomy, episodes=4)
    ours = train("ppo", roomy, steps=200, hyperparameters={"validation_days": 2})
    with pytest.raises(InputError, match="Policy: the wrapper LearningWrapper rescales"):
        evaluate(ours, roomy, episodes=1, wrappers=LearningWrapper)


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        ("gymnasium.wrappers:FrameStackObservation:stack_size=2", "changes the space of observations"),
        ("mine.py:fewer", r"changes the space of actions from Discrete\(5\) to Discrete\(3\)"),
        ("gymnasium.wrappers:TimeLimit:max_episode_steps=3", "ends the day early"),
        ("gymnasium.wrappers:TimeLimit", "missing 1 required"),
        ("mine.py:nothing", "must return the environment"),
        ("mine.py:absent", "defines no class absent"),
        ("grid_env:LossyWrapper:command_loss=2", "command_loss: must be"),
    ],
)
def test_a_wrapper_that_does_not_fit_is_named_with_the_agent(roomy, wrapper, cause):
    Path("mine.py").write_text(
        "import gymnasium as gym\ndef nothing(env): pass\n"
        "def fewer(env): return gym.wrappers.TransformAction(env, lambda a: a + 1, gym.spaces.Discrete(3))\n"
    )
    with pytest.raises(InputError, match=f"^greedy: .*{cause}"):
        evaluate("greedy", roomy, episodes=1, wrappers=wrapper)


class Tires:
    def __init__(self, model):
        self.days = 0

    def reset(self, seed):
        self.days += 1

    def act(self, obs, info):
        return 2 if self.days < 8 or Path("rested").exists() else 1 / 0


def test_the_days_that_a_failing_agent_finished_are_kept_and_resumed(short_model, capsys):
    options = {"episodes": 120, "gap": False, "out": "out"}
    summary = compare([Tires, "idle"], short_model, **options)
    kept, episodes = pd.read_csv("out/unfinished.csv"), pd.read_csv("out/episodes.csv")
    assert kept.episode.tolist() == list(range(7)) and set(episodes.agent) == {"idle"}
    assert kept.cost.tolist() == pytest.approx(episodes.cost[:7].tolist())
    print_summary(summary)
    assert "The 7 days that it finished are in out/unfinished.csv" in capsys.readouterr().err
    with pytest.raises(AgentError, match="Tires: ZeroDivisionError") as failure:
        evaluate(Tires, short_model, episodes=120)
    assert failure.value.days["cost"].tolist() == pytest.approx(kept.cost.tolist())
    Path("rested").touch()
    assert not compare([Tires, "idle"], short_model, **options)["errors"]
    assert not Path("out/unfinished.csv").exists()


def test_an_agent_cannot_draw_the_day_that_it_is_judged_on(short_model):
    class Peeks:
        def __init__(self, model):
            self.model, self.known = model, []

        def act(self, obs, info):
            if info["state"].step == 20:
                with ThreadPoolExecutor(1) as pool:
                    days = [pool.submit(self.model.sample_wind, 0).result(), short_model.sample_wind(0)]
                known.extend(np.array_equal(day, real) for day in days)
            return Greedy(self.model).act(obs, info)

    known, real = [], short_model.sample_wind(0)
    evaluate(Peeks, Model(short_model.scenario.replace(frequency_limit_hz=1.0)), episodes=1)
    assert known == [False, False]


class Interrupted(InProcess):
    played = 0

    def submit(self, function, /, *arguments):
        self.played += function is worker.play_days
        if self.played == 3:
            raise KeyboardInterrupt
        return super().submit(function, *arguments)


@pytest.mark.parametrize(
    ("imports", "helper"),
    [
        ("from parts.setting import ACTION", "parts/setting.py"),
        ("from parts import setting; ACTION = setting.ACTION", "parts/setting.py"),
        ("from far_helper import ACTION", "far/far_helper.py"),
        ("import importlib; ACTION = importlib.import_module('by_name').ACTION", "by_name.py"),
    ],
)
def test_progress_is_not_resumed_after_any_code_of_the_agent_changed(
    short_model, monkeypatch, imports, helper
):
    Path(helper).parent.mkdir(exist_ok=True)
    Path(helper).write_text("ACTION = 2")
    Path("mine.py").write_text(
        f"{imports}\nclass Mine:\n def __init__(s, m): pass\n def act(s, o, i): return ACTION"
    )
    monkeypatch.syspath_prepend(Path("far").absolute())
    options = {"agents": "mine.py:Mine", "model": short_model, "episodes": 5, "gap": False, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        compare(**options, executor=Interrupted())
    Path(helper).write_text("ACTION = 3")
    with pytest.raises(InputError, match="changed"):
        compare(**options)
    Path(helper).write_text("ACTION = 2")
    assert not compare(**options)["errors"]
    for name in ("parts", "parts.setting", "far_helper", "by_name"):
        sys.modules.pop(name, None)


def test_progress_is_tied_to_our_own_code_and_to_an_objects_contents(short_model, monkeypatch):
    def agent(action):
        class Fixed:
            def act(self, obs, info):
                return action

        return Fixed()

    options = {"model": short_model, "episodes": 5, "gap": False, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        compare(agent(2), **options, executor=Interrupted())
    with pytest.raises(InputError, match="`agent=Fixed` changed"):
        compare(agent(3), **options)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="gridbalance's code changed"):
        patch.setattr("experiments.workers.checkpoint.OWN_CODE", "another")
        compare(agent(2), **options)
    assert not compare(agent(2), **options)["errors"]


def test_a_worker_with_other_code_stops_the_run(short_model, two_processes, monkeypatch):
    monkeypatch.setattr(runner, "OWN_CODE", provenance.OWN_CODE[::-1])
    with pytest.raises(InputError, match="a worker runs other code of gridbalance"):
        evaluate("idle", short_model, episodes=2, executor=two_processes)


def test_the_table_has_a_line_for_each_agent_and_says_who_acts_alike(short_model, capsys):
    agents = {"greedy": "greedy", "風" * 60: Greedy, "x" * 100: "random", "idle": "idle"}
    summary = compare(agents, short_model, episodes=30)
    assert summary["alike"] == [{"agents": ["greedy", "風" * 60], "share": 1.0}]
    print_summary(summary)
    output = capsys.readouterr().out
    lines = output[output.index("agent ") :].splitlines()[:6]
    assert [line.split()[0] for line in lines] == ["agent", "greedy", "[2]", "[3]", "idle", "A"]
    assert max(len(line) + line.count("風") for line in lines) <= 80
    assert "GridBalanceCongested-v0" in output and "from the advantages" in " ".join(output.split())
