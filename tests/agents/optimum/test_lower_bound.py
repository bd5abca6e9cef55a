import numpy as np
import pytest

from agents import Foresight, LowerBound, Optimal, solve_day
from experiments.evaluation import compare, evaluate
from grid_env import InputError, load_scenario
from tests.short_days import short_day


@pytest.mark.parametrize("battery", [{}, {"charge_efficiency": 0.7, "discharge_efficiency": 0.8}])
def test_the_bound_lies_below_foresight_on_every_day_and_below_the_optimum(battery):
    model = short_day(steps=12, **battery)
    bound, paths = LowerBound(model), [model.sample_path(seed) for seed in range(60)]
    ours, foresight = np.array([(bound.cost(path), Foresight(model).cost(path)) for path in paths]).T
    played = evaluate(Optimal(model), model, episodes=60)["cost"]
    assert np.all(ours <= played + 1e-12) and 0.25 * foresight.mean() < ours.mean() < foresight.mean()
    assert 0 < np.mean([bound.uncertainty_cost(path) for path in paths]) < solve_day(model).expected_cost


def test_the_bound_of_a_plain_case():
    model = short_day(steps=12, gusty=False)  # 0.25 MWh of room and 0.25 MW of reserve, for an hour of 1.5 MW
    assert LowerBound(model).cost(np.full((13, 1), 1.5)) == pytest.approx(3 * (1.5 - 0.5) / 20, rel=0.01)
    with pytest.raises(InputError, match="winds: a whole day has shape"):
        LowerBound(model).cost(np.zeros((3, 1)))


def test_compare_gives_the_bound_where_there_is_no_optimum(tmp_path):
    summary = compare(
        ["greedy", "mpc", "search"], load_scenario("rts-gmlc").replace(steps=8), episodes=3, out=tmp_path
    )
    assert summary["optimum"] is None and not summary["errors"]
    assert all(summary["lower_bound"]["mean_cost"] < row["mean_cost"] for row in summary["agents"])
    assert (
        summary["lower_bound"]["expected_cost"] > 0
        and "Lower bound" in (tmp_path / "report.html").read_text()
    )
