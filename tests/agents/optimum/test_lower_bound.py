import numpy as np
import pytest

from agents import Foresight, LowerBound, Optimal, TreePlanner, solve_day
from agents.optimum import lower_bound
from experiments.evaluation import compare, evaluate
from grid_env import InputError, Model, load_scenario
from tests.all_paths import mean_over_paths
from tests.short_days import short_day, with_outages


@pytest.mark.parametrize("battery", [{}, {"charge_efficiency": 0.7, "discharge_efficiency": 0.8}])
def test_the_bound_lies_below_foresight_on_every_day_and_below_the_optimum(battery):
    model = short_day(steps=12, **battery)
    bound, paths = LowerBound(model), [model.sample_path(seed) for seed in range(20)]
    ours, foresight = np.array([(bound.cost(path), Foresight(model).cost(path)) for path in paths]).T
    played = evaluate(Optimal(model), model, episodes=20)["cost"]
    assert np.all(ours <= played + 1e-12) and 0.25 * foresight.mean() < ours.mean() < foresight.mean()
    assert 0 < np.mean([bound.uncertainty_cost(path) for path in paths]) < solve_day(model).expected_cost


def test_the_bound_of_a_plain_case():
    model = short_day(steps=12, gusty=False)  # 0.25 MWh of room and 0.25 MW of reserve, for an hour of 1.5 MW
    assert LowerBound(model).cost(np.full((13, 1), 1.5)) == pytest.approx(3 * (1.5 - 0.5) / 20, rel=0.01)
    with pytest.raises(InputError, match="winds: a whole day has shape"):
        LowerBound(model).cost(np.zeros((3, 1)))


@pytest.mark.slow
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


SMALL_TASKS = ["", "Scarce", "TwoBatteries", "Congested", "Year", "YearCongested"]


@pytest.mark.slow
@pytest.mark.parametrize("task", SMALL_TASKS)
def test_the_mean_bound_is_not_above_the_optimum_with_the_finest_levels(task):
    model = Model(f"GridBalance{task}Continuous-v0")
    seeds = range(16 if model.varies else 100)
    bounds = np.array(
        [LowerBound(model.day_for(seed)).uncertainty_cost(model.sample_path(seed)) for seed in seeds]
    )
    days = [model.day_for(seed) for seed in seeds] if model.varies else [model]
    optimum = np.array([solve_day(day).expected_cost for day in days])
    excess = bounds - optimum
    assert excess.mean() <= 2 * excess.std(ddof=1) / np.sqrt(len(seeds))
    assert bounds.mean() > 0.25 * optimum.mean()


@pytest.mark.slow
def test_with_outages_and_a_binding_line_the_mean_bound_is_not_above_the_exact_trees_value():
    base = with_outages(short_day(steps=2, levels=9, capacity_mwh=4).scenario, hours_to_failure=1.0)
    planned_mw = abs(Model(base).planned_flow_mw[1, 2])
    binding = base.replace(lines=[*base.lines[:2], dict(base.lines[2]) | {"limit_mw": planned_mw - 0.3}])

    def bound_and_value(model):
        state = model.initial_state()
        bound = mean_over_paths(model, state, LowerBound(model).uncertainty_cost)
        return bound, TreePlanner(model, 2).plan(state).expected_cost

    bound, value = bound_and_value(Model(binding))
    free_bound, _ = bound_and_value(Model(binding, line_limits=False))
    assert 1.05 * free_bound < bound <= value


def test_a_day_that_no_plan_survives_pays_the_penalty_from_the_step_that_fails():
    model = short_day(steps=12, gusty=False)
    path = np.zeros((13, 1))
    path[5:] = 10.0  # far more than the battery, the reserve and the frequency can take
    penalty_per_step = model.grid.penalty_per_step
    assert 7 * penalty_per_step <= LowerBound(model).uncertainty_cost(path) <= 8 * penalty_per_step


def test_nothing_is_claimed_once_the_grid_has_split():
    base = short_day(steps=12).scenario
    outage = {"outage": {"hours_to_failure": 100.0, "hours_to_repair": 1.0}}
    model = Model(
        base.replace(lines=[dict(line) | outage | {"name": str(line.nodes)} for line in base.lines])
    )
    path = model.sample_path(0)
    path[1:, -3:] = 1
    assert LowerBound(model).uncertainty_cost(path) <= 0


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_LINES", "has 3 lines"), ("MAX_FLOW_FACTORS", "multiply to 72")]
)
def test_a_grid_that_is_too_large_gets_the_first_bound_and_a_reason(monkeypatch, limit, words):
    monkeypatch.setattr(lower_bound, limit, 2)
    model = short_day(steps=12)
    bound = LowerBound(model)
    assert np.isnan(bound.uncertainty_cost(model.sample_path(0))) and words in bound.refusal
    assert bound.cost(model.sample_path(0)) >= 0
