"""A history whose law is known: the conditional model's own, simulated here without its code."""

import numpy as np
import pandas as pd

KEEP = 0.85


def made_up_table(days, *, minutes=15, seed=0, bias=0.0, growth=0.0, start="2021-01-01", load=False):
    generator, per_hour = np.random.default_rng(seed), 60 // minutes
    hours = np.arange(days * 24 * per_hour) / per_hour
    weather = np.interp(hours, 18 * np.arange(days * 2), generator.normal(size=days * 2))
    level = (1 + growth * hours / hours[-1]) / (1 + np.exp(1 - 1.3 * weather))
    kept = KEEP ** (1 / per_hour)
    noise = generator.normal(size=len(hours)) * np.sqrt(1 - kept**2) * (200 + 4500 * level)
    error = np.zeros(len(hours))
    for row in range(1, len(hours)):
        error[row] = kept * error[row - 1] + noise[row]
    table = pd.DataFrame(
        {"wind_forecast_mw": 35_000 * level, "wind_actual_mw": (35_000 + bias) * level + error},
        index=pd.date_range(start, periods=len(hours), freq=f"{minutes}min", tz="UTC", name="time_utc"),
    )
    return (table.assign(load_mw=58_000 - 9000 * np.cos(hours * np.pi / 12)) if load else table).round(1)


def smoothed(table, halflife_rows=1.5):
    """The same table, with errors that change less from row to row than the conditional model's own law has it."""
    table = table.copy()
    for forecast in table.filter(like="_forecast_mw"):
        actual = forecast.replace("forecast", "actual")
        error = (table[actual] - table[forecast]).ewm(halflife=halflife_rows).mean()
        table[actual] = (table[forecast] + error).clip(lower=0)
    return table


def made_up_series(days, *, minutes=15, seed=0):
    """Wind as above, solar whose error follows its forecast, and a load whose error lasts for hours."""
    table, generator = made_up_table(days, minutes=minutes, seed=seed), np.random.default_rng([seed, 1])
    hours = np.arange(len(table)) * minutes / 60

    def weather(every):
        knots = np.arange(0, days * 24 + every, every)
        return np.interp(hours, knots, generator.normal(size=len(knots)))

    solar = np.maximum(-np.cos(hours * np.pi / 12) - 0.05, 0) * 20_000 / (1 + np.exp(-weather(24)))
    load = 58_000 - 9000 * np.cos(hours * np.pi / 12) + 2000 * weather(24)
    return table.assign(
        solar_forecast_mw=solar,
        solar_actual_mw=solar * np.exp(0.15 * weather(3)),
        load_forecast_mw=load,
        load_actual_mw=load + 1500 * weather(8),
    ).round(1)


def save(table, path):
    table.to_csv(path)
    return path
