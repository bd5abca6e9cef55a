"""How a release's names, flags and seeded days are written down, so that later ones can be held to them."""

import inspect

import gymnasium as gym
import numpy as np
import typer

from experiments.cli import build_app

PACKAGES = ("grid_env", "agents", "experiments")


def signature(thing):
    """Each parameter as `name`, `name=default` or `*name`, with `*` before the keyword-only ones."""
    thing = getattr(thing, "py_func", thing)
    if not (inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismethod(thing)):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        plain = each.default is None or type(each.default) in (bool, int, float, str)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        words.append(stars + each.name + default)
    return words


def flags():
    """Each command's options and arguments, with their defaults."""
    return {
        name: {
            flag: repr(each.default) for each in command.params for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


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
