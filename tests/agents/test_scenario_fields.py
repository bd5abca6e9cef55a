"""Each field of a scenario under each solver: it is honoured, or refused by name."""

import pytest

from agents import (
    Foresight,
    Greedy,
    LowerBound,
    Mpc,
    Optimal,
    SearchPlanner,
    Shield,
    TradeOff,
    TreePlanner,
    solve_day,
    verify,
)
from grid_env import (
    InputError,
    Model,
)
from tests.all_paths import mean_over_paths
from tests.own_parts import expectimax
from tests.short_days import with_outages
from tests.simulation import simulate
from tests.two_step_day import BASE, changed, with_series

pytestmark = pytest.mark.filterwarnings("error::grid_env._util.unused_settings.UnusedSettingWarning")


def with_joint(load_mw):
    factor = {"keep": 0.5, "farm_mw": [900.0], "load_mw": load_mw}
    return BASE.replace(joint_errors={"farms": ["wind"], "mean_mw": [0.0], "factors": [factor]})


def with_building():
    building = {"kind": "building", "node": "1", "power_mw": 1.0, "heating_mw": 0.5, "comfort_degrees": 1.0}
    return BASE.replace(batteries=[building | {"mwh_per_degree": 0.05, "time_constant_hours": 1.0}])


def with_two_units():
    unit = dict(BASE.generators[0]) | {"min_mw": 0.0, "max_mw": 2.0, "ramp_mw_per_min": 0.05}
    return BASE.replace(generators=[unit, BASE.generators[0]], levels=2)


REDUCED = ("optimum", "front", "verify", "foresight")
# For each field: a scenario that sets it, the solvers that refuse it, and words of their refusal.
FIELDS = {
    "efficiencies": (lambda: changed("batteries", charge_efficiency=0.5, discharge_efficiency=0.4), (), ""),
    "plan_mw": (lambda: changed("batteries", plan_mw=0.5), (), ""),
    "building": (with_building, (), ""),
    "reserve": (lambda: BASE.with_reserve(1.5, 0.0), (), ""),
    "droop": (lambda: changed("generators", damping_mw_per_hz=10.0), (), ""),
    "limit_mw": (lambda: changed("lines", limit_mw=abs(Model(BASE).planned_flow_mw[0, 0]) + 0.3), (), ""),
    "outages": (lambda: with_outages(BASE, 0.2), ["foresight"], "outages"),
    "joint_errors": (lambda: with_joint(0.0), (), ""),
    "load_mw": (lambda: with_joint(-900.0), ["foresight"], "an error of demand under joint_errors"),
    "series_errors": (with_series, (), ""),
    "ramps": (with_two_units, REDUCED, "controls"),
    "inertia": (lambda: changed("nodes", inertia_mw_s_per_hz=3000.0), REDUCED, "inertia"),
}
# These two count inertia in the coming step, but put no price on the frequency that it leaves, as their help says.
APPROXIMATED = {"inertia": ("mpc", "search")}
DAYS = 20


def least_cost(model):
    """A first state that is short of power, and its least cost over all actions and outcomes of the full physics."""
    short_mw = -2000 * model.scenario.data_scale
    state = model.initial_state(wind_error_mw=short_mw)
    if len(state.wind_state):
        state = model.initial_state(wind_state=state.wind_state)
    return state, expectimax(model, state, model.steps)


def optimum(model, state, least):
    return Optimal(model).values(state) == pytest.approx(least, rel=0.01)


def front(model, state, least):
    return TradeOff(model, "throughput").corner(0.0).cost == pytest.approx(solve_day(model).expected_cost)


def verified(model, state, least):
    found = verify(model, Optimal(model)).expected_cost
    return found == pytest.approx(solve_day(model).expected_cost, rel=0.01)


def tree(model, state, least):
    return TreePlanner(model, model.steps).plan(state).expected_cost == pytest.approx(least, rel=1e-6)


def shield(model, state, least):
    safest = TreePlanner(model, model.steps, objective="safety").plan(state).failure_probability
    return Shield(model, horizon=model.steps).risks(state).min() == pytest.approx(safest, abs=1e-3)


def bounds_hold(model, bound):
    costs = simulate(model, TreePlanner(model, model.steps), DAYS)[0]
    return all(bound(model.sample_path(seed)) <= 1.01 * costs[seed] + 1e-5 for seed in range(DAYS))


def foresight(model, state, least):
    bound = Foresight(model)
    return bounds_hold(model, lambda path: bound.cost(path[:, : model.grid.num_series]))


def lower_bound(model, state, least):
    return bounds_hold(model, LowerBound(model).cost)


def expected_bound(model, state, least):
    return mean_over_paths(model, state, LowerBound(model).uncertainty_cost) <= least


def plans_well(kind):
    """Whether an approximate planner's first action costs little more than the best, under the full physics."""

    def check(model, state, least):
        action = kind(model).act(model.observe(state), {"state": state})
        cost = sum(
            each.probability * (each.cost + (0 if each.violation else expectimax(model, each.state, 1)))
            for each in model.outcomes(state, action)
        )
        return cost <= 1.1 * least

    return check


SOLVERS = {
    "optimum": optimum,
    "front": front,
    "verify": verified,
    "tree": tree,
    "shield": shield,
    "foresight": foresight,
    "lower bound": lower_bound,
    "bound on the expected cost": expected_bound,
    "mpc": plans_well(Mpc),
    "search": plans_well(SearchPlanner),
}


@pytest.mark.parametrize("field", FIELDS)
def test_each_solver_honours_a_field_or_refuses_it(field):
    make, refusing, words = FIELDS[field]
    model = Model(make())
    state, least = least_cost(model)
    assert least != pytest.approx(least_cost(Model(BASE))[1], rel=0.02), "the field must matter"
    for name in refusing:
        with pytest.raises(InputError, match=words):
            SOLVERS[name](model, state, least)
    checked = SOLVERS.keys() - {*refusing, *APPROXIMATED.get(field, ())}
    assert [name for name in sorted(checked) if not SOLVERS[name](model, state, least)] == []


@pytest.mark.parametrize("user", [solve_day, LowerBound, lambda model: verify(model, Greedy(model))])
def test_a_solver_of_one_day_refuses_a_year(user):
    with pytest.raises(InputError, match="each episode is a new day"):
        user(Model("three-node-year"))
