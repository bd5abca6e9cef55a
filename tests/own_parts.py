"""A wind model and a storage device as a user would write them, and short scenarios that have them."""

import numpy as np
from scipy import sparse

from grid_env import Battery, Model, StorageLimits, WindModel, load_scenario

BASE = load_scenario("three-node")
VALUES = np.linspace(-2.4, 2.4, 7)


class Momentum(WindModel):
    """State 3 × value + trend: the error tends to go on as it went, and more wildly as the forecast falls."""

    def __init__(self, persistence=0.6):
        self.error_mw, self.observed = np.repeat(VALUES, 3), np.tile([-1, 0, 1], 7)
        self.transitions = [self.table(persistence, 0.05), sparse.csr_array(self.table(persistence, 0.2))]

    def table(self, persistence, stir):
        table = np.zeros((21, 21))
        for state in range(21):
            value, trend = divmod(state, 3)
            odds = (1 - persistence) * np.array([stir, 1 - 2 * stir, stir]) + persistence * np.eye(3)[trend]
            for move, chance in zip((-1, 0, 1), odds, strict=True):
                after = np.clip(value + move, 0, 6)
                table[state, 3 * after + after - value + 1] += chance
        return table

    def read(self, error_mw, day, step):
        values = np.abs(error_mw - VALUES).argmin(axis=1)
        return 3 * values + np.sign(np.diff(values, prepend=values[0])) + 1

    def start(self, day):
        return np.bincount([10, 14, 6], [0.6, 0.3, 0.1], 21)

    def regimes(self, day):
        return (np.diff(day.forecast_mw[:, 0]) < 0).astype(int)


class Leaking(Battery):
    """Loses half its energy in an hour, cannot discharge before 00:20, and must hold 0.3 MWh from 00:40."""

    half_life_hours: float = 1.0

    def limits(self, seconds):
        return StorageLimits(
            kept_per_hour=0.5 ** (1 / self.half_life_hours),
            discharge_mw=np.where(seconds <= 1200, 0, self.power_mw),
            least_mwh=np.where(seconds >= 2400, 0.3, 0),
        )


def short_scenario(steps=30, wind=(), store=Battery):
    return BASE.replace(
        steps=steps, wind=wind, batteries=[store(**dict(BASE.batteries[0]) | {"capacity_mwh": 1.0})]
    )


WINDY, LEAKY = Model(short_scenario(wind=Momentum())), Model(short_scenario(store=Leaking))


def expectimax(model, state, depth):
    if not depth or state.step == model.steps:
        return 0.0
    return min(
        sum(
            each.probability
            * (each.cost + (0 if each.violation else expectimax(model, each.state, depth - 1)))
            for each in model.outcomes(state, action)
        )
        for action in np.flatnonzero(model.action_mask(state))
    )
