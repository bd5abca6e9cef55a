"""A setting that has no effect is warned of by name, wherever it is given."""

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
    GridBalanceEnv,
    GridBalanceVectorEnv,
    Model,
)
from grid_env._util.unused_settings import UnusedSettingWarning
from tests.made_up_wind import made_up_table
from tests.two_step_day import BASE, DATED, changed, with_series

pytestmark = pytest.mark.filterwarnings("error::grid_env._util.unused_settings.UnusedSettingWarning")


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
def test_whatever_has_no_date_warns_of_a_daily_reserve(user, request):
    unsolved = DATED.replace(name=request.node.name)  # solutions are shared by the models of one name
    with pytest.warns(UserWarning, match="daily_reserve"):
        user(Model(unsolved))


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
