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


def with_outages(base, hours_to_failure=3.0):
    """A scenario of three nodes, with a small second unit and one line that can fail."""
    outage = {"hours_to_failure": hours_to_failure, "hours_to_repair": 1.0}
    unit = dict(base.generators[0]) | {"min_mw": 0.0, "max_mw": 2.0, "damping_mw_per_hz": 1.0}
    return base.replace(
        controls="pooled",
        generators=[base.generators[0], unit | {"name": "peaker", "outage": outage}],
        lines=[dict(base.lines[0]) | {"name": "tie", "outage": outage}, *base.lines[1:]],
    )
