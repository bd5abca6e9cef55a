"""Each field of a scenario under each solver and command: it is honoured, or refused or warned of by name."""

import functools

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
from experiments.evaluation import evaluate
from grid_env import (
    DailyReserve,
    GridBalanceEnv,
    GridBalanceVectorEnv,
    InputError,
    Model,
    SeriesErrors,
    save_scenario,
)
from grid_env._util.unused_settings import UnusedSettingWarning
from grid_env.readers.history.series import read_series
from tests.made_up_wind import made_up_series, made_up_table
from tests.short_days import short_day, with_outages
from tests.simulation import simulate
from tests.test_seams import expectimax

pytestmark = pytest.mark.filterwarnings("error::grid_env._util.unused_settings.UnusedSettingWarning")

BASE = short_day(steps=2, levels=3, capacity_mwh=0.4, initial_soc=0.7).scenario.replace(
    frequency_limit_hz=0.15
)
DATED = BASE.replace(daily_reserve=DailyReserve(date=["2021-01-02"], up_mw=[3000], down_mw=[3000]))


def changed(table, **fields):
    """The base scenario with these fields of the first entry of a table."""
    first, *others = getattr(BASE, table)
    return BASE.replace(**{table: [dict(first) | fields, *others]})


@functools.cache
def with_series():
    errors = SeriesErrors.fit(read_series(made_up_series(40, minutes=60), errors="wind,solar,load"))
    return BASE.replace(
        series_errors=errors, solar_farms=[{"node": "1", "rated_mw": 9.0, "forecast_mw": 2.0}]
    )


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
    "load_mw": (lambda: with_joint(-900.0), ["foresight"], "joint_errors has an error of demand"),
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


@pytest.mark.parametrize(
    "user",
    [
        solve_day,
        Optimal,
        TreePlanner,
        Mpc,
        SearchPlanner,
        Shield,
        Foresight,
        LowerBound,
        lambda model: TradeOff(model, "failure"),
        lambda model: verify(model, Greedy(model)),
        lambda model: GridBalanceEnv(model.scenario),
        lambda model: GridBalanceVectorEnv(2, model.scenario),
        lambda model: evaluate("greedy", model, episodes=2),
    ],
)
def test_whatever_has_no_date_warns_of_a_daily_reserve(user):
    with pytest.warns(UserWarning, match="daily_reserve"):
        user(Model(DATED))


@pytest.mark.parametrize(
    "command",
    [
        "compare --agent idle --episodes 2 --workers 0",
        "verify --agent greedy",
        "export --horizon 1",
        "front --solves 2",
        "record --agent idle --episodes 1",
    ],
)
def test_each_command_warns_of_a_daily_reserve_once(cli, tmp_path, command):
    save_scenario(DATED, path := tmp_path / "dated.toml")
    status, output, errors = cli(*command.split(), "--scenario", path, "--out", tmp_path / "dated-v0")
    assert status == 0 and (output + errors).count("daily_reserve") == 1


def test_a_measured_day_holds_its_daily_reserve_without_a_warning():
    options = {"history": made_up_table(3), "period": "2021-01-02/2021-01-02"}
    dated, held, own = (
        evaluate("tree", scenario, **options)["cost"] for scenario in (DATED, BASE.with_reserve(2, 2), BASE)
    )
    assert dated == pytest.approx(held) and dated != pytest.approx(own)


@pytest.mark.parametrize(
    ("field", "make"),
    [
        ("daily_reserve_share", lambda: BASE.replace(daily_reserve_share=0.5)),
        ("forecast_scale", lambda: BASE.replace(forecast_scale=2.0)),
        ("line_margin", lambda: BASE.replace(line_margin=1.0)),
        ("continuous_mw", lambda: changed("lines", continuous_mw=1.0)),
        ("region", lambda: with_series().replace(solar_farms=[{"node": "1", "rated_mw": 1.0, "region": 2}])),
        ("levels", lambda: Model(BASE, 7, "continuous")),
        ("read_options", lambda: GridBalanceEnv(BASE, read_options={"timezone": "UTC"})),
        ("read_options", lambda: evaluate("idle", BASE, episodes=1, read_options={"timezone": "UTC"})),
        ("threads", lambda: TreePlanner(Model(BASE), search="exhaustive", threads=2)),
    ],
)
def test_a_setting_without_effect_is_warned_of(field, make):
    with pytest.warns(UnusedSettingWarning, match=f"{field}:? ha(s|ve) no effect"):
        make()
