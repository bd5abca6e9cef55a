"""steps.csv, the table of every step."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import Greedy
from experiments.evaluation import compare
from grid_env import BudgetError, GridBalanceEnv
from tests.new_days import short_year
from tests.outage_days import small

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


class OneByOne:
    def __init__(self, model):
        self.act = Greedy(model).act


class Continuous:
    action_grid = "continuous"

    def __init__(self, model):
        pass

    def act(self, obs, info):
        return np.array([0.25])


@pytest.mark.parametrize("scenario", [small(0.5, steps=8), short_year().scenario], ids=["outages", "year"])
def test_each_row_is_what_the_environment_says_after_that_step(scenario):
    compare({"=batched": "greedy", "alone": OneByOne}, scenario, episodes=3, gap=False, trace=True, out="out")
    steps = pd.read_csv("out/steps.csv")
    env = GridBalanceEnv(scenario)
    agent = Greedy(env.model)
    infos = []
    for seed in range(3):
        obs, info = env.reset(seed=seed)
        plan = env.model.day_for(seed).day_ahead
        ended = False
        while not ended:
            obs, reward, ended, _, info = env.step(agent.act(obs, info))
            time = info["state"].step
            infos.append(info | {"episode": seed, "step": time - 1, "hour": time / 12, "cost": -reward})
            infos[-1]["load_forecast_mw"] = plan.load_mw[time].sum()
            infos[-1]["wind_forecast_mw"] = plan.forecast_mw[time]
    for name in ("'=batched", "alone"):
        rows = steps[steps["agent"] == name]
        assert rows["violation"].notna().tolist() == [info["violation"] is not None for info in infos]
        for key in infos[0].keys() - {"state", "action_mask", "violation"}:
            expected = np.reshape([info[key] for info in infos], (len(infos), -1))
            np.testing.assert_allclose(rows.filter(regex=rf"^{key}($|\[)"), expected, atol=1e-9, err_msg=key)
    assert {"frequency_hz[3]", "line_flow_mw[2-3]", "soc[0]"} < set(steps.columns)


def test_the_steps_add_up_to_the_days_and_only_a_runs_own_table_is_replaced(short_model):
    compare(["idle", Continuous], short_model, episodes=3, trace=True, out="out")
    steps = pd.read_csv("out/steps.csv")
    days = pd.read_csv("out/episodes.csv")
    by_day = steps.groupby(["agent", "episode"], sort=False)["cost"]
    assert by_day.sum().tolist() == pytest.approx(days["cost"].tolist())
    assert by_day.size().tolist() == days["steps"].tolist()
    assert (steps["action"].isna() == (steps["action[0]"] == 0.25)).all()

    again = {"episodes": 1, "gap": False, "out": "out", "overwrite": True}
    compare("idle", short_model, **again)
    assert not Path("out/steps.csv").exists()
    Path("out/steps.csv").write_text("mine")
    compare("idle", short_model, **again)
    assert Path("out/steps.csv").read_text() == "mine"


def test_a_trace_beyond_the_limit_is_refused_before_the_run(short_model):
    # 48 steps of 16 values
    with pytest.raises(
        BudgetError, match=r"76,800,000 values, beyond the limit of 50,000,000.*episodes=65104"
    ):
        compare("idle", short_model, episodes=100_000, trace=True, out="out")
    assert not Path("out").exists()
