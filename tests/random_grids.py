"""Seeded random grids and states for the property tests."""

import numpy as np
from hypothesis import strategies as st

from grid_env import Model, Scenario

seeds = st.integers(0, 2**32 - 1)


def random_chain(rng, step_seconds):
    states = int(rng.choice([3, 5]))
    counts = rng.integers(0, 5, (states, states)) * (
        np.abs(np.subtract.outer(range(states), range(states))) <= 1
    )
    counts[states // 2, states // 2] += 3
    errors = (np.arange(states) - states // 2) * rng.uniform(0.2, 1.5)
    return {"step_seconds": step_seconds, "error_mw": errors.tolist(), "counts": counts.tolist()}


def random_model(seed, *, action_grid=None, max_actions=27):
    """Uneven nodes, meshes, parallel and tight lines, losses, plans, groups, and generators that can be stuck."""
    rng = np.random.default_rng(seed)
    count, step_seconds = int(rng.integers(1, 6)), float(rng.choice([30, 60, 300, 900]))

    def node():
        return str(rng.integers(count))

    def uniform(low, high):
        return float(rng.uniform(low, high))

    pairs = [(int(rng.integers(index)), index) for index in range(1, count)]
    pairs += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(3) if count > 1 else 0)]
    even = rng.random() < 0.3
    fields = {
        "name": f"random-{seed}",
        "step_seconds": step_seconds,
        "steps": 12,
        "levels": int(rng.choice([2, 3, 3, 5])),
        "frequency_limit_hz": 0.1,
        "controls": "pooled" if rng.random() < 0.25 else "individual",
        "profile": {
            "time_seconds": [0, 10800],
            "load_mw": [12, uniform(10, 14)],
            "wind_forecast_mw": [3, uniform(1, 4)],
        },
        "nodes": [
            {
                "name": str(index),
                "inertia_mw_s_per_hz": 5.0 if even else float(rng.choice([0, 5, 60])),
                "damping_mw_per_hz": (20.0 if even else uniform(5, 35)) / count,
                "load_share": uniform(0.1, 1),
            }
            for index in range(count)
        ],
        "lines": [
            {
                "nodes": [str(end) for end in pair],
                "susceptance_mw": uniform(30, 90),
                "phase_shift_rad": float(rng.choice([0, 0, 0.03])),
            }
            for pair in pairs
        ],
        "generators": [
            {
                "node": node(),
                "min_mw": uniform(0, 2),
                "max_mw": uniform(14, 16),
                "ramp_mw_per_min": uniform(0.5, 1.5) * 60 / step_seconds,
                "reserve_down_mw": uniform(0, 0.5),
                "reserve_up_mw": uniform(0, 0.5),
            }
            for _ in range(rng.choice([1, 1, 2]))
        ],
        "wind_farms": [
            {"node": node(), "rated_mw": uniform(2, 6), "chain": random_chain(rng, step_seconds)}
            for _ in range(rng.choice([0, 1, 1, 1, 2]))
        ],
        "batteries": [
            {
                "node": node(),
                "capacity_mwh": uniform(1, 6) * step_seconds / 3600,
                "power_mw": uniform(0.8, 2),
                "flexibility_down_mw": float(rng.choice([0.7, 1.5])),
                "flexibility_up_mw": float(rng.choice([0.7, 1.5])),
                "charge_efficiency": float(rng.choice([1, 0.9])),
                "discharge_efficiency": float(rng.choice([1, 0.85])),
                "plan_mw": float(rng.choice([0, 0, 0, 0.5, -0.8])),
            }
            for _ in range(rng.choice([0, 1, 1, 2]))
        ],
    }
    action_grid = action_grid or str(rng.choice(["fixed", "fixed", "balanced"]))
    loose = Model(Scenario.model_validate(fields))
    if loose.num_actions > max_actions:
        fields["levels"] = 2
    for line, flow in zip(fields["lines"], np.abs(loose.planned_flow_mw).max(axis=0), strict=True):
        line["limit_mw"] = float(flow) + float(rng.choice([0.1, 0.6, 10]))
    return Model(Scenario.model_validate(fields), action_grid=action_grid)


def random_start(model, seed):
    """Reset options with empty and full batteries, and errors on, between and far beyond the chain's values."""
    rng, grid = np.random.default_rng(seed), model.grid
    soc = [float(rng.choice([0, 1, rng.random()])) for _ in range(grid.num_batteries)]
    chains = np.split(grid.chain_error_mw, grid.chain_start[1:])[:-1]
    errors = [float(rng.choice(chain) + rng.choice([0, 0, 0, 0.07, 3])) for chain in chains]
    return {"step": int(rng.integers(model.steps)), "soc": soc, "wind_error_mw": [errors]}
