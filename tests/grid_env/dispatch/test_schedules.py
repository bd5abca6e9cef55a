"""The dispatch of generators that have no costs."""

import numpy as np

from grid_env import (
    Model,
    load_scenario,
)
from tests.reference_cases import FOUR_NODE


def test_a_day_starts_from_the_dispatch_that_a_scenario_gives():
    scenario = load_scenario(FOUR_NODE).replace(
        profile={"time_seconds": [0], "load_mw": [40000], "wind_forecast_mw": [8000]}
    )
    np.testing.assert_allclose(
        Model(scenario).initial_state().dispatch_mw, [2 + 8 * 10 / 34, 4 + 26 * 10 / 34]
    )
    generators = [
        dict(each) | {"dispatch_mw": power} for each, power in zip(scenario.generators, (7, 9), strict=True)
    ]
    np.testing.assert_allclose(
        Model(scenario.replace(generators=generators)).initial_state().dispatch_mw, [7, 9]
    )
