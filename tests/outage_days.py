"""Grids with units and lines that can fail, and a way to play their days at rest."""

from grid_env import load_scenario
from tests.short_days import with_outages

RTS = "GridBalanceRTS-v1"
NUCLEAR = "121_NUCLEAR_1"


def small(hours_to_failure=3.0, steps=24):
    return with_outages(load_scenario("three-node"), hours_to_failure).replace(steps=steps)


def played(env, steps, seed=0, **options):
    """Return the infos of a day at rest, from its reset on."""
    infos = [env.reset(seed=seed, options=options)[1]]
    return infos + [env.step(env.unwrapped.model.rest_action())[4] for _ in range(steps)]
