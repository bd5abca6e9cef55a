"""Variants of the built-in grids whose days are short and hard, so that risk shows within a few steps."""

from grid_env import Model, load_scenario

GUSTY = {
    "step_seconds": 300,
    "error_mw": [-4000, -2000, 0, 2000, 4000],
    "counts": [[6, 4, 0, 0, 0], [2, 6, 2, 0, 0], [0, 3, 4, 3, 0], [0, 0, 2, 6, 2], [0, 0, 0, 4, 6]],
}


def short_day(scenario="three-node", *, steps, levels=5, action_grid="fixed", gusty=True, **battery):
    base = load_scenario(scenario)
    changes = {
        "steps": steps,
        "batteries": [dict(each) | {"capacity_mwh": 0.5} | battery for each in base.batteries],
    }
    if gusty:
        changes["wind_farms"] = [dict(base.wind_farms[0]) | {"chain": GUSTY}]
    return Model(base.replace(**changes), levels, action_grid)
