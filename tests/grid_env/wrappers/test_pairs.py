"""Every ordered pair of our wrappers, as vectors and around single environments.

Each environment of a vector has a single twin that gets the same actions. The two must agree, and what the twin shows
must follow from what the task beneath its wrappers really did.
"""

from collections import Counter
from functools import cache
from itertools import product
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from mo_gymnasium.wrappers import LinearReward
from mo_gymnasium.wrappers.vector import MOSyncVectorEnv
from packaging.version import Version

import agents
import grid_env
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError
from grid_env.wrappers.layers import layers
from tests.short_days import short_day

OURS = ("Learning", "Reward", "Objectives", "Constraint", "Lossy", "Shield")
PAIRS = list(product(OURS, repeat=2))
REFUSED = {
    ("Learning", "Learning"): "apply it once",
    ("Learning", "Objectives"): "LearningWrapper changes; apply it first",
    ("Reward", "Objectives"): "RewardWrapper changes; apply it first",
    ("Objectives", "Objectives"): "ObjectivesWrapper changes; apply it first",
}
MODES = ("NextStep", "SameStep", "Disabled")
SCENARIOS = {"small": short_day(steps=8).scenario, "RTS": "GridBalanceRTS-v1"}

STEPS = 12
GAMMA = 0.8
EXPLORING_STEPS = 2
TIME_LIMIT = 3
PRICE = 50.0
WEIGHTS = np.array([1.0, 0.1, 0.2, 3.0])
SHIELDS = ({"horizon": 2, "margin": 0.0}, {"horizon": 2, "margin": 0.3})  # the inner one is the stricter
OWN_KEY = "my_final_score"


class Case(NamedTuple):
    """`form` is "native" or "sync" for two vector wrappers, and "mixed" for one around a vector of single ones."""

    task: str
    inner: str
    outer: str
    mode: str
    form: str
    info: str
    between: str | None = None

    @property
    def stack(self):
        return [name for name in (self.inner, self.between, self.outer) if name]

    @property
    def count(self):
        return 4 if self.form == "native" else 2  # four can be mistaken for the axis of the objectives


def own_reward(step):
    """A reward that is wrong if any part of the step is."""
    reward = step.reward if np.ndim(step.reward) == np.ndim(step.terminated) else step.reward.sum(axis=-1)
    moved_mwh = np.abs(step.after.energy_mwh - step.before.energy_mwh).sum(axis=-1)
    power_mw = np.abs(step.storage_mw).sum(axis=-1)
    return reward - moved_mwh - 0.01 * power_mw - 0.001 * step.after.step - PRICE * (step.violation != 0)


def doubled(reward):
    return 2 * reward


class Recorder(gym.Wrapper):
    """Keeps what the task showed in this episode, and adds a user's key."""

    def reset(self, **arguments):
        obs, info = self.env.reset(**arguments)
        self.shown = [(obs, info)]
        return obs, info | {OWN_KEY: 1.0}

    def step(self, action):
        obs, self.paid, terminated, truncated, info = self.env.step(action)
        self.shown.append((obs, info))
        return obs, self.paid, terminated, truncated, info | {OWN_KEY: self.paid}


class OwnKey(gym.vector.VectorWrapper):
    """Adds the same key to a vector's `info`, without a thought for `final_info`."""

    def reset(self, **arguments):
        obs, info = self.env.reset(**arguments)
        return obs, info | {OWN_KEY: np.ones(self.num_envs), f"_{OWN_KEY}": np.ones(self.num_envs, bool)}

    def step(self, actions):
        obs, reward, *ends, info = self.env.step(actions)
        return obs, reward, *ends, info | {OWN_KEY: reward, f"_{OWN_KEY}": np.ones(self.num_envs, bool)}


def link_options(case):
    options = {"measurement_delay": 1}
    if case.outer != "Shield":
        options["command_delay"] = 1
    if (case.form, case.outer, case.mode) == ("mixed", "Learning", "NextStep"):
        return options  # a single link cannot tell the step that only resets a cut episode, and draws for it
    if case.outer != "Shield":
        options["command_loss"] = 0.3
    return options | {"measurement_loss": 0.4}


def wrap(env, name, case):
    is_vector = isinstance(env, gym.vector.VectorEnv)
    library = gym.wrappers.vector if is_vector else gym.wrappers
    match name:
        case "TimeLimit":
            return library.TimeLimit(env, TIME_LIMIT)
        case "RecordEpisodeStatistics":
            return library.RecordEpisodeStatistics(env)
        case "TransformReward":
            return library.TransformReward(env, doubled)
        case "LinearReward":
            return LinearReward(env, WEIGHTS)
    wrapper = getattr(agents if name == "Shield" else grid_env, f"{'Vector' * is_vector}{name}Wrapper")
    match name:
        case "Learning":
            env = wrapper(env, gamma=GAMMA, exploring_steps=EXPLORING_STEPS, harmonics=1)
            start = {"step": env.model.steps - 4, "soc": np.full(env.model.grid.num_batteries, 0.4)}
            # a vector shares its draws, so only a fixed start can be compared
            env.starts.draw = lambda: start
            return env
        case "Reward":
            return wrapper(env, own_reward)
        case "Lossy":
            return wrapper(env, **link_options(case))
        case "Shield":
            is_second = case.inner == "Shield" and shows_wrapper(env, "ShieldWrapper")
            return wrapper(env, **SHIELDS[is_second])
    return wrapper(env)


def shows_wrapper(env, name):
    beneath = getattr(env.unwrapped, "envs", [env])[0]
    return any(name in type(layer).__name__ for layer in (*layers(env), *layers(beneath)))


def wrap_all(env, names, case):
    for name in names:
        env = wrap(env, name, case)
    return env


@cache
def _single_task(task, info, role):
    return GridBalanceEnv(SCENARIOS[task], info=info)


@cache
def _native_task(task, info, mode, count):
    return GridBalanceVectorEnv(count, SCENARIOS[task], autoreset_mode=mode, info=info)


def as_new(env):
    """Tasks are made once, and must not keep what an earlier case's wrappers declared on them."""
    vars(env).pop("reward_space", None)
    return env


def make_single(case, role, names):
    return wrap_all(Recorder(as_new(_single_task(case.task, case.info, role))), names, case)


def make_vector(case):
    if case.form == "native":
        native = as_new(_native_task(case.task, case.info, case.mode, case.count))
        return wrap_all(OwnKey(native), case.stack, case)
    inside = case.stack[:-1] if case.form == "mixed" else []
    makers = [lambda role=("vector", index): make_single(case, role, inside) for index in range(case.count)]
    if needs_vector_of_objectives(case):
        return wrap(MOSyncVectorEnv(makers), case.outer, case)
    envs = gym.vector.SyncVectorEnv(makers, autoreset_mode=case.mode)
    return wrap_all(envs, case.stack[len(inside) :], case)


def needs_vector_of_objectives(case):
    """Gymnasium's own vector takes only numbers as rewards, and MO-Gymnasium's has only one autoreset mode."""
    return case.form == "mixed" and case.inner == "Objectives" and case.between != "LinearReward"


def plain(value):
    return getattr(value, "vector", value)


def assert_same(found, expected, what):
    assert np.array_equal(plain(found), plain(expected)), f"{what}: {found} is not {expected}"


def row_of(info, index):
    """One environment's entries of a vector's `info`."""
    row = {}
    for key, values in info.items():
        if key.startswith(("_", "final_")) or not info.get(f"_{key}", {index: True})[index]:
            continue
        row[key] = row_of(values, index) if isinstance(values, dict) else values[index]
    return row


def assert_holds(row, expected):
    """A vector's row has every entry of the single `info`."""
    for key, value in expected.items():
        if key == "episode":
            assert (row[key]["r"], row[key]["l"]) == pytest.approx((value["r"], value["l"]))
        else:
            assert_same(row[key], value, key)


class Twin:
    """A single environment that checks each wrapper's promise against the task's own account."""

    def __init__(self, case, index, seen):
        self.case = case
        self.seen = seen
        self.env = make_single(case, ("twin", index), case.stack)
        self.model = self.env.unwrapped.model
        self.task = self.layer(Recorder)
        self.learning = self.layer(grid_env.LearningWrapper)
        self.shield = agents.Shield(self.model, **SHIELDS[0]) if "Shield" in case.stack else None

    def layer(self, kind):
        return next((layer for layer in layers(self.env) if isinstance(layer, kind)), None)

    def reset(self, **arguments):
        self.obs, self.info = self.env.reset(**arguments)
        self.has_ended = False
        self.explores = bool(self.learning) and not arguments
        self.check_view()

    def autoreset(self):
        """A vector learning wrapper replaces the day that the vector began by itself, so that day is skipped."""
        has_vector_learning = "Learning" in (
            self.case.stack[-1:] if self.case.form == "mixed" else self.case.stack
        )
        if has_vector_learning and not self.was_cut:
            self.env.unwrapped.reset()
        self.reset()

    def step(self, action):
        self.obs, reward, terminated, truncated, self.info = self.env.step(action)
        before, after = (info for _, info in self.task.shown[-2:])
        length = len(self.task.shown) - 1
        failed = bool(after["violation"])
        self.was_cut = self.explores and length == EXPLORING_STEPS and not terminated
        self.has_ended = terminated or truncated
        self.seen.update(failed=failed, cut=self.was_cut, midnight=terminated and not failed)

        assert truncated == (self.was_cut or (self.case.between == "TimeLimit" and length == TIME_LIMIT))
        assert reward == pytest.approx(self.reward_due(before, after), rel=1e-5, abs=1e-9)
        if np.ndim(reward):
            assert reward in self.env.reward_space
        assert self.info[OWN_KEY] == self.task.paid
        assert self.info["violation"] == after["violation"]
        if "Constraint" in self.case.stack:
            assert self.info["cost"] == failed
        if self.case.between == "RecordEpisodeStatistics" and terminated:
            assert self.info["episode"]["l"] == length
        if self.shield:
            self.check_shield(action, before, after)
        self.check_view()
        return reward, terminated, truncated

    def reward_due(self, before, after):
        start, end = self.model.as_state(before["state"]), self.model.as_state(after["state"])
        failed = bool(after["violation"])
        steps_left = self.model.steps - start.step
        grid = self.model.grid
        penalties = steps_left * np.array(
            [grid.penalty_per_step, grid.most_throughput_mwh, grid.most_reserve_mwh]
        )
        reward = self.task.paid
        for name in self.case.stack:
            match name:
                case "Reward":
                    arrays = after["storage_mw"], None, None, None
                    reward = own_reward(grid_env.Step(reward, start, end, None, *arrays, failed, False))
                case "Objectives":
                    used_mw = np.array([np.abs(after[key]).sum() for key in ("storage_mw", "reserve_mw")])
                    energies = penalties[1:] if failed else used_mw * grid.step_hours
                    reward = np.array([reward, *-energies, -float(failed)])
                case "Learning":
                    forgiven = failed * penalties * (1 - np.mean(GAMMA ** np.arange(steps_left)))
                    reward = reward + (np.append(forgiven, 0) if np.ndim(reward) else forgiven[0])
                    reward = reward * float(self.learning.rewards.gain)
                case "TransformReward":
                    reward = doubled(reward)
                case "LinearReward":
                    reward = reward @ WEIGHTS
        return reward

    def check_shield(self, asked, before, after):
        permitted = self.shield.narrow(before)
        assert permitted[after.get("action", after.get("applied_action"))]
        if self.case.outer != "Lossy" and before["action_mask"][asked]:
            assert self.info["shielded"] == (not permitted[asked])
        self.seen.update(shielded=self.info["shielded"])

    def check_view(self):
        """The agent sees all of the task's keys as they were `measurement_age` steps ago."""
        age = self.info["measurement_age"] if "Lossy" in self.case.stack else 0
        assert age >= min(self.case.stack.count("Lossy"), len(self.task.shown) - 1)
        obs, info = self.task.shown[-1 - age]
        assert_same(self.obs, self.learning.inputs(obs) if self.learning else obs, "obs")
        mask = self.shield.narrow(info) if self.shield else info["action_mask"]
        assert_same(self.env.action_masks(), mask, "action_masks")
        at_rest = {"action": self.model.rest_action(), "storage_mw": 0, "reserve_mw": 0}
        expected = at_rest | info | {"action_mask": mask}
        for key in self.task.shown[-1][1].keys() - {"violation"}:
            assert np.all(plain(self.info[key]) == plain(expected[key])), key


def check_start(twin, obs, info, index):
    assert_same(obs[index], twin.obs, "obs")
    row = row_of(info, index)
    assert_same(row["state"], twin.info["state"], "state")
    assert_same(row["action_mask"], twin.info["action_mask"], "action_mask")
    assert row.get("measurement_age", 0) == 0
    assert not row.get("violation")


def reset_both(envs, twins, which, **options):
    obs, info = envs.reset(options={"reset_mask": which.copy()} | options)
    for index in np.flatnonzero(which):
        twins[index].reset(**{"options": options} if options else {})
        check_start(twins[index], obs, info, index)


def step_both(case, envs, twins, actions):
    obs, rewards, terminated, truncated, info = envs.step(actions)
    # MO-Gymnasium's vector rounds a penalty to float32, and what that adds is not discounted with it.
    rounding = 1e-5 if needs_vector_of_objectives(case) else 1e-12
    for index, twin in enumerate(twins):
        row = row_of(info, index)
        if twin.has_ended:
            twin.autoreset()
            check_start(twin, obs, info, index)
            assert not (rewards[index].any() or terminated[index] or truncated[index])
            assert not (row.get("cost") or row.get("shielded") or "episode" in row)
            continue
        reward, *ends = twin.step(actions[index])
        assert rewards[index] == pytest.approx(reward, rel=rounding)
        assert [terminated[index], truncated[index]] == ends
        if np.ndim(reward):
            assert rewards[index] in envs.reward_space
        if not (twin.has_ended and case.mode == "SameStep"):
            assert_same(obs[index], twin.obs, "obs")
            assert_holds(row, twin.info)
            continue
        assert_same(info["final_obs"][index], twin.obs, "final_obs")
        final = row_of(info["final_info"], index)
        unaware = {key: row[key] for key in (OWN_KEY, "episode") if key in row}  # of `final_info`
        assert_holds(unaware | final, twin.info)
        for key, name in (("cost", "Constraint"), ("shielded", "Shield")):
            if name == case.outer or (name == case.inner and case.form != "mixed"):
                assert row[key] == twin.info[key]
        twin.autoreset()
        check_start(twin, obs, info, index)


def play(case):
    """Returns how often each kind of event was met."""
    seen = Counter()
    envs = make_vector(case)
    twins = [Twin(case, index, seen) for index in range(case.count)]
    model = twins[0].model
    late = {"step": model.steps - 2}
    obs, info = envs.reset(seed=3, options=dict(late))
    for index, twin in enumerate(twins):
        twin.reset(seed=3 + index, options=late)
        check_start(twin, obs, info, index)
    generator = np.random.default_rng(0)
    for number in range(STEPS):
        if number in (4, 7):  # a gust that no action survives, for one environment in mid-episode
            gust_mw = np.outer([0, -1, 1], model.grid.rated_mw[: len(model.scenario.wind_farms)])
            reset_both(envs, twins, np.arange(case.count) == number % 2, step=5, wind_error_mw=gust_mw)
        near_rest = model.rest_action() + generator.integers(-1, 2, envs.action_space.shape)
        step_both(case, envs, twins, near_rest)
        ended = np.array([twin.has_ended for twin in twins])
        if case.mode == "Disabled" and ended.any():
            reset_both(envs, twins, ended)
        assert_same(envs.action_masks(), [twin.env.action_masks() for twin in twins], "action_masks")
    return seen


def refusal(case):
    if case.task == "RTS" and case.inner == "Shield":
        return "the shield"
    if (case.inner, case.outer) in REFUSED:
        return REFUSED[case.inner, case.outer]
    if case.task == "RTS" and case.outer == "Shield":
        return "the shield"
    return None


def gymnasium_miscounts(case):
    """Before 1.4, its vector wrapper left out each later episode's first step under this mode."""
    is_old = Version(gym.__version__) < Version("1.4")
    return is_old and case.between == "RecordEpisodeStatistics" and case.mode == "SameStep"


def check(cases):
    """Play cases of one pair, which together must meet all that can happen to it."""
    seen = Counter()
    for case in cases:
        if needs_vector_of_objectives(case) or gymnasium_miscounts(case):
            case = case._replace(mode="NextStep")
        if cause := refusal(case):
            with pytest.raises(InputError, match=cause):
                make_single(case, "refused", case.stack)
            with pytest.raises(InputError, match=cause):
                make_vector(case)
            continue
        try:
            seen += play(case)
        except Exception as error:
            error.add_note(str(case))
            raise
    if not cause:
        assert seen["failed"] and seen["midnight"]
        assert seen["cut"] or "Learning" not in case.stack
        assert seen["shielded"] or "Shield" not in case.stack


def alternating(task, inner, outer, forms, between=None):
    """Each form under each mode, with the two kinds of `info` in turn."""
    turn = OURS.index(inner) + OURS.index(outer)
    return [
        Case(task, inner, outer, mode, form, ("full", "numeric")[(turn + number) % 2], between)
        for number, (form, mode) in enumerate(product(forms, MODES))
    ]


@pytest.mark.parametrize(("inner", "outer"), PAIRS)
@pytest.mark.parametrize("task", ["small", pytest.param("RTS", marks=pytest.mark.slow)])
def test_a_pair_keeps_its_promises_or_is_refused_when_built(task, inner, outer):
    cases = alternating(task, inner, outer, ("native",))
    if task == "small":
        turn = PAIRS.index((inner, outer)) + OURS.index(inner)
        cases.append(alternating(task, inner, outer, ("mixed",))[turn % len(MODES)])
    check(cases)


FORMS_BETWEEN = {
    "TimeLimit": ("mixed",),
    "RecordEpisodeStatistics": ("native", "mixed"),
    "TransformReward": ("native", "mixed"),
    "LinearReward": ("mixed",),
}


def fits_between(inner, between):
    """`LinearReward` takes only vectors of rewards. Gymnasium's wrappers of rewards take only numbers."""
    return between == "TimeLimit" or (between == "LinearReward") == (inner == "Objectives")


@pytest.mark.parametrize(
    ("inner", "between", "outer"),
    [
        ("Lossy", "TimeLimit", "Reward"),
        ("Shield", "TimeLimit", "Lossy"),
        ("Constraint", "TimeLimit", "Learning"),
        ("Constraint", "RecordEpisodeStatistics", "Learning"),
        ("Reward", "RecordEpisodeStatistics", "Lossy"),
        ("Reward", "TransformReward", "Learning"),
        ("Lossy", "TransformReward", "Objectives"),
        ("Objectives", "LinearReward", "Learning"),
        ("Objectives", "LinearReward", "Lossy"),
    ],
)
def test_another_librarys_wrapper_may_lie_between(inner, between, outer):
    check(alternating("small", inner, outer, FORMS_BETWEEN[between], between))


@pytest.mark.slow
@pytest.mark.parametrize(("inner", "outer"), PAIRS)
@pytest.mark.parametrize("task", SCENARIOS)
def test_every_form_of_a_pair(task, inner, outer):
    check(alternating(task, inner, outer, ("sync", "native", "mixed")))
    for between, forms in FORMS_BETWEEN.items():
        if task == "small" and fits_between(inner, between):
            check(alternating(task, inner, outer, forms, between))
