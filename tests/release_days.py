"""How a release's seeded days are written down, so that later ones can be held to them."""

import gymnasium as gym
import numpy as np

from grid_env import (
    LearningWrapper,
    LossyWrapper,
    Model,
    VectorLearningWrapper,
    VectorLossyWrapper,
    WindModel,
    load_scenario,
)
from tests.release_record import SECOND

LOSSES = {"command_loss": 0.2, "command_delay": 1, "measurement_loss": 0.1, "measurement_delay": 2}
OUTAGES = [{"step": 10, "generator": "101_CT_1", "repair_step": 40}, {"step": 20, "line": "A2"}]
# The numbers that `info` holds beside those of `shown`, on some tasks or only after a step.
FURTHER_KEYS = ("storage_mw", "reserve_mw", "solar_error_mw", "load_error_mw", "outage_mw", "lines_out")


def seeded_days(task, action_grid, seed):
    """Two days in a row under a fixed rule: for each its length, return, and weighted sums of what it showed."""
    env, days = gym.make(task, action_grid=action_grid), []
    for first in (seed, None):
        (obs, info), ended, steps, total = env.reset(seed=first), False, 0, 0.0
        seen, wind = obs.astype(float), 0.0
        while not ended:
            wanted = float(np.clip(info["wind_error_mw"].sum() / 4 + 0.5 - info["soc"].mean(), -1, 1))
            if action_grid == "continuous":
                action = np.full(env.action_space.shape, wanted, np.float32)
            else:
                action = round((wanted + 1) / 2 * (env.action_space.n - 1))
            obs, reward, ended, _, info = env.step(action)
            steps, total = steps + 1, total + reward
            seen, wind = seen + obs * (1 + steps % 7), wind + steps * info["wind_error_mw"].sum()
        days.append([steps, total, float(wind), *seen.tolist()])
    return days


class Sticky(WindModel):
    """A user's wind model: five errors, which move more while the forecast falls."""

    error_mw = np.linspace(-1.6, 1.6, 5)

    def __init__(self):
        tables = [np.eye(5) + stir * (np.eye(5, k=1) + np.eye(5, k=-1)) for stir in (0.05, 0.3)]
        self.transitions = [table / table.sum(axis=1, keepdims=True) for table in tables]

    def read(self, error_mw, day, step):
        return np.abs(error_mw - self.error_mw).argmin(axis=1)

    def start(self, day):
        return [0.1, 0.2, 0.4, 0.2, 0.1]

    def regimes(self, day):
        return (np.diff(day.forecast_mw[:, 0]) < 0).astype(int)


def arguments(variant):
    """What a variant passes to `gym.make`."""
    if variant in ("history", "date"):
        return {"history": SECOND / "history.csv", "period": "2021-01-03/2021-01-08"}
    if variant == "fitted":
        return {"scenario": SECOND / "fitted" / "scenario.toml"}
    if variant == "own-wind":
        return {"scenario": load_scenario("three-node").replace(wind=Sticky())}
    if variant == "no-outages":
        return {"outages": False}
    return {}


def reset_options(variant, model):
    """What a variant passes to `reset`."""
    if variant == "start":
        return {"step": 100, "soc": 0.3}
    if variant == "outages":
        return {"outages": OUTAGES}
    if variant == "errors":
        return {"wind_error_mw": np.outer(np.sin(np.arange(9)), np.ones(len(model.scenario.wind_farms))) / 2}
    if variant == "day" and model.varies:
        return {"day": model.day_for(5)}
    if variant == "day":
        profile = model.scenario.profile
        later = tuple(np.roll(profile.wind_forecast_mw, 12))
        return {"day": model.with_day(profile.model_copy(update={"wind_forecast_mw": later}))}
    return {"date": "2021-01-05"} if variant == "date" else None


def folded(values):
    """Sixteen weighted sums, which any change of a value, of their order or of their number moves."""
    values = np.asarray(values, float).ravel()
    places = np.arange(len(values))
    return [len(values), *np.bincount(places % 16, values * (1 + places // 16 % 11), 16).tolist()]


def rule(space, model, info):
    """For one day or a batch: the batteries take the wind's error, and lean towards half full."""
    power_mw = sum(battery.power_mw for battery in model.scenario.batteries)
    lean = 0.2 * (0.5 - info["soc"].mean(axis=-1))
    wanted = np.clip(info["wind_error_mw"].sum(axis=-1) / power_mw + lean, -1, 1)
    each = np.multiply.outer(wanted, np.ones(space.shape))
    if isinstance(space, gym.spaces.Box):
        return each.astype(np.float32)
    choices = space.nvec if space.shape else space.n
    return np.rint((each + 1) / 2 * (choices - 1)).astype(np.int64)[()]


def shown(obs, reward, info):
    """What one step gave, as a row."""
    parts = [reward, obs, *(info[key] for key in ("wind_error_mw", "soc", "frequency_hz", "line_flow_mw"))]
    return np.concatenate([np.ravel(part) for part in (*parts, info.get("action_mask", ()))])


def single_days(task, action_grid, variant):
    """Three days in a row: for each its length, its return, and sums of all that it showed."""
    env, days = gym.make(task, action_grid=action_grid, **arguments(variant)), []
    model = env.unwrapped.model
    for seed in (7, None, None):
        obs, info = env.reset(seed=seed, options=reset_options(variant, model))
        rows, ended = [shown(obs, 0, info)], False
        while not ended:
            obs, reward, ended, _, info = env.step(rule(env.action_space, model, info))
            rows.append(shown(obs, reward, info))
        days.append([len(rows) - 1, sum(row[0] for row in rows), *folded(rows)])
    return days


def vector_days(task, action_grid, variant):
    """Three environments over more than two days: the days that each ended, and sums of all that they showed."""
    envs = gym.make_vec(task, 3, action_grid=action_grid, **arguments(variant))
    model = envs.unwrapped.model
    obs, info = envs.reset(seed=11, options=reset_options(variant, model))
    rows, endings = [shown(obs, np.zeros(3), info)], np.zeros(3)
    for _ in range(2 * model.steps + 20):
        obs, reward, ended, _, info = envs.step(rule(envs.single_action_space, model, info))
        rows.append(shown(obs, reward, info))
        endings += ended
    return [[*endings.tolist(), *folded(rows)]]


def drawn_days(task, action_grid, variant):
    """What the model says of the days of two seeds."""
    model, days = Model(arguments(variant).get("scenario", task), None, action_grid), []
    for seed in (0, 7):
        day = model.day_for(seed)
        days += [model.sample_wind(seed), model.sample_path(seed)]
        days += [day.day_ahead.forecast_mw, day.day_ahead.load_mw, day.initial_state().vector]
    return [folded(each) for each in days]


def info_days(task, action_grid, variant):
    """Three days in a row: sums of each of the `FURTHER_KEYS` that the task has."""
    env = gym.make(task, action_grid=action_grid, **arguments(variant))
    model, infos = env.unwrapped.model, []
    for seed in (7, None, None):
        _, info = env.reset(seed=seed, options=reset_options(variant, model))
        ended = False
        while not ended:
            _, _, ended, _, info = env.step(rule(env.action_space, model, info))
            infos.append(info)
    return [folded([info[key] for info in infos]) for key in FURTHER_KEYS if key in infos[0]]


def wrapped_days(task, action_grid, wrapper):
    """Five episodes behind a wrapper: for each its length, how it ended, and sums of all that it showed."""
    env, episodes = gym.make(task, action_grid=action_grid), []
    env = LearningWrapper(env) if wrapper == "learning" else LossyWrapper(env, **LOSSES)
    for seed in (7, None, None, None, None):
        obs, info = env.reset(seed=seed)
        rows, terminated, truncated = [shown(obs, 0, info)], False, False
        while not (terminated or truncated):
            action = rule(env.action_space, env.unwrapped.model, info)
            obs, reward, terminated, truncated, info = env.step(action)
            rows.append(shown(obs, reward, info))
        episodes.append([len(rows) - 1, int(terminated), int(truncated), *folded(rows)])
    return episodes


def wrapped_vector_days(task, action_grid, wrapper):
    """Three environments behind a wrapper, for more than a day: their endings, and sums of all that they showed."""
    envs = gym.make_vec(task, 3, action_grid=action_grid)
    envs = VectorLearningWrapper(envs) if wrapper == "learning" else VectorLossyWrapper(envs, **LOSSES)
    model = envs.unwrapped.model
    obs, info = envs.reset(seed=11)
    rows, endings = [shown(obs, np.zeros(3), info)], np.zeros(3)
    for _ in range(model.steps + 30):
        obs, reward, terminated, truncated, info = envs.step(rule(envs.single_action_space, model, info))
        rows.append(shown(obs, reward, info))
        endings += terminated | truncated
    return [[*endings.tolist(), *folded(rows)]]


KINDS = {
    "single": single_days,
    "vector": vector_days,
    "drawn": drawn_days,
    "info": info_days,
    "wrapped": wrapped_days,
    "wrapped-vector": wrapped_vector_days,
}


def days_of(case):
    """From the second release on, a case of days.json is a kind, a task, an action grid and a variant."""
    kind, *rest = case.split()
    return KINDS[kind](*rest)
