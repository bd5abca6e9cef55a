"""The warning on reserve that the lines cannot carry."""

import json
import warnings

import numpy as np
import pytest

from experiments.evaluation import evaluate
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, Model, load_scenario, save_scenario
from grid_env.model.delivery import ReserveWarning, delivery_warnings


def two_nodes(up_mw, down_mw, *, generator_mw=(0, 100), limit_mw=11.0, load_mw=30.0):
    """A generator sends `load_mw` − 20 MW over one line, to the load and to a farm of 25 MW that plans 20."""
    three = load_scenario("three-node")
    node = {"inertia_mw_s_per_hz": 1.0, "damping_mw_per_hz": 50.0}
    low_mw, high_mw = generator_mw
    generator = {"node": "a", "min_mw": low_mw, "max_mw": high_mw, "ramp_mw_per_min": 1.0}
    return three.replace(
        name="two",
        steps=4,
        nodes=[{"name": "a", **node}, {"name": "b", "load_share": 1.0, **node}],
        lines=[{"nodes": ("a", "b"), "susceptance_mw": 1000.0, "limit_mw": limit_mw}],
        generators=[{"reserve_up_mw": up_mw, "reserve_down_mw": down_mw, **generator}],
        wind_farms=[{"node": "b", "rated_mw": 25.0, "chain": three.wind_farms[0].chain}],
        batteries=[three.batteries[0].model_copy(update={"node": "b"})],
        profile={
            "time_seconds": (0,),
            "load_mw": (load_mw / three.data_scale,),
            "wind_forecast_mw": (20 / three.data_scale,),
        },
    )


def test_the_warning_names_the_line_and_what_it_lets_through():
    (upward,) = delivery_warnings(Model(two_nodes(3, 3)))
    assert "line a-b is full once 1.0 of 3.0 MW of upward reserve" in upward
    exporting = two_nodes(0, 3, generator_mw=(-100, 100), limit_mw=12.0, load_mw=10.0)
    (downward,) = delivery_warnings(Model(exporting))
    assert "line a-b is full once 2.0 of 3.0 MW of downward reserve" in downward


def test_reserve_that_fits_or_cannot_be_called_gets_no_warning():
    for model in (
        Model(two_nodes(0.9, 9)),
        Model(two_nodes(3, 3, generator_mw=(0, 10.5))),  # the generator has room for only 0.5 MW
        Model(two_nodes(50, 0, limit_mw=31.0)),  # the farm can lose only 20 MW
        Model(two_nodes(3, 3), line_limits=False),
    ):
        assert delivery_warnings(model) == []


def test_the_largest_daily_reserve_counts():
    (warning,) = delivery_warnings(Model(two_nodes(0.5, 0.5)), np.array([[0.5, 0.5], [4.0, 0.5]]))
    assert "1.0 of 4.0 MW" in warning


def test_a_built_in_grid_is_checked_only_once_it_is_changed():
    model = Model("three-node-congested")
    assert delivery_warnings(model) == []
    assert "cannot all be delivered" in delivery_warnings(model.with_reserve(1, 1))[0]


def test_environments_warn_and_a_run_warns_once():
    scenario = two_nodes(3, 3)
    for make in (GridBalanceEnv, lambda scenario: GridBalanceVectorEnv(2, scenario)):
        with pytest.warns(ReserveWarning, match="line a-b"):
            make(scenario)
    with warnings.catch_warnings(record=True, action="always") as caught:
        evaluate("idle", scenario, episodes=2, gap=False)
    assert sum("line a-b" in str(warning.message) for warning in caught) == 1


@pytest.mark.slow
def test_a_comparison_prints_the_warning_once_and_keeps_it(cli, tmp_path):
    save_scenario(two_nodes(3, 3), tmp_path / "two.toml")
    options = "--agent", "idle", "--episodes", 2, "--workers", 0, "--no-gap", "--out", tmp_path / "run"
    status, printed, error = cli("compare", "--scenario", tmp_path / "two.toml", *options)
    assert (status, (printed + error).count("cannot all be delivered")) == (0, 1)
    assert "line a-b" in json.loads((tmp_path / "run" / "summary.json").read_text())["warnings"][-1]
