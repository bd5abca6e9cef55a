"""How well the sizes of a period held, against what its days really needed."""

from typing import Any, NamedTuple

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.reserves.battery import battery_mwh, energy_beyond_mwh
from experiments.forecasting.reserves.local_days import DIRECTIONS, SIGNS, by_hour
from experiments.forecasting.reserves.sizing import SizedDay
from grid_env._util.array_types import Flags, Floats, Ints

RULES = {"sized": "sized", "fixed": "fixed", "square_root": "square root"}  # each key, and its label
_RELIABILITY_TARGETS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_RESERVE_SHARES = (0.75, 0.5, 0.25, 0.0)  # of the sized reserve, beside a battery
_LEVEL_EDGES = (0.0, 0.3, 0.6, 0.9, 1.0)
_SEASONS = ("December to February", "March to May", "June to August", "September to November")


class DayResults(NamedTuple):
    """What was held and what was needed on each day. Every array has the days as a first axis, before those given."""

    day: Ints  # since 1970
    past_days: Ints
    sized_mw: Floats  # [directions]
    fixed_mw: Floats  # [directions]
    square_root_mw: Floats  # [directions]
    needed_mw: Floats  # [directions]
    at_targets_mw: Floats  # [reliability targets, directions] the sized reserve at other targets
    level_mw: Floats  # [24] the hourly forecast
    peak_mw: Floats  # the highest forecast
    outside_band: Flags  # [directions, 24]
    battery_mwh: Floats  # [directions, reserve shares] the battery's size
    drawn_mwh: Floats  # [directions, reserve shares] what it would have had to cover

    @classmethod
    def of_day(cls, sized: SizedDay, target: float, least_mw: Floats) -> "DayResults":
        """Return the results of one day that has been measured, without the axis of days."""
        days = sized.fit.days
        reserve_mw = sized.reserve_mw(target)
        samples_mw = sized.samples_mw()
        shortfall_mw = days.shortfall_mw[sized.row]
        batteries_mwh = []
        drawn_mwh = []
        for index, sign in enumerate(SIGNS):
            smaller_mw = np.maximum(reserve_mw[index] * np.array(_RESERVE_SHARES), least_mw[index])
            batteries_mwh.append(battery_mwh(sign * samples_mw, reserve_mw[index], smaller_mw, target))
            drawn_mwh.append(energy_beyond_mwh(sign * shortfall_mw[None], smaller_mw)[:, 0])
        above_band_mw = by_hour(shortfall_mw) - sized.band_mw(target)
        return cls(
            day=days.numbers[sized.row],
            past_days=np.array(len(sized.past)),
            sized_mw=np.maximum(reserve_mw, least_mw),
            fixed_mw=np.maximum(sized.fixed_rule_mw(target), least_mw),
            square_root_mw=np.maximum(sized.square_root_rule_mw(target), least_mw),
            needed_mw=days.needed_mw[sized.row].clip(0),
            at_targets_mw=np.array([sized.reserve_mw(other) for other in _RELIABILITY_TARGETS]),
            level_mw=by_hour(days.level_mw[sized.row]),
            peak_mw=days.level_mw[sized.row].max(),
            outside_band=SIGNS[:, None] * above_band_mw > 0,
            battery_mwh=np.array(batteries_mwh),
            drawn_mwh=np.array(drawn_mwh),
        )

    @classmethod
    def stacked(cls, days: list["DayResults"]) -> "DayResults":
        """Return the results of single days as one record."""
        return cls._make(np.array(field) for field in zip(*days, strict=True))


def pinball_loss(held_mw: Floats, needed_mw: Floats, target: float) -> Floats:
    """Return the cost of the MW too few or too many, which are weighted so that the true quantile costs least."""
    return np.maximum((1 - target) * (needed_mw - held_mw), target * (held_mw - needed_mw))


def score_rules(results: DayResults, target: float) -> dict[str, dict[str, Any]]:
    """Return each rule's scores in each direction."""
    return {
        "sized": _score_rule(results.sized_mw, results, target),
        "fixed": _score_rule(results.fixed_mw, results, target),
        "square_root": _score_rule(results.square_root_mw, results, target),
    }


def _score_rule(held_mw: Floats, results: DayResults, target: float) -> dict[str, Any]:
    resamples = scores.resample(len(held_mw))
    mean_mw = held_mw[resamples].mean(axis=1)
    loss = pinball_loss(held_mw, results.needed_mw, target)[resamples].mean(axis=1)
    fixed_loss = pinball_loss(results.fixed_mw, results.needed_mw, target)[resamples].mean(axis=1)
    with np.errstate(all="ignore"):
        loss_over_fixed = loss / fixed_loss
    scored = _short_rates(results.needed_mw > held_mw)
    for index, direction in enumerate(DIRECTIONS):
        scored[direction] |= scores.estimate("mean_mw", mean_mw[:, index])
        scored[direction] |= scores.estimate("pinball_loss", loss[:, index])
        scored[direction] |= scores.estimate("loss_over_fixed", loss_over_fixed[:, index])
    return scored


def score_reliability(results: DayResults) -> list[dict[str, Any]]:
    """Return how often the sized reserve would have fallen short, at each of several targets."""
    return [
        {"target": target, **_short_rates(results.needed_mw > results.at_targets_mw[:, index])}
        for index, target in enumerate(_RELIABILITY_TARGETS)
    ]


def score_batteries(results: DayResults) -> list[dict[str, Any]]:
    """Return for each share of the reserve the mean battery beside it, and how often that was too small."""
    rows = []
    for share_index, share in enumerate(_RESERVE_SHARES):
        sizes_mwh = results.battery_mwh[:, :, share_index]
        row: dict[str, Any] = {"reserve_share": share}
        for index, direction in enumerate(DIRECTIONS):
            row[f"{direction}_mwh"] = float(sizes_mwh[:, index].mean())
        rows.append(row | _short_rates(results.drawn_mwh[:, :, share_index] > sizes_mwh))
    return rows


def score_coverage(results: DayResults) -> dict[str, list[dict[str, Any]]]:
    """Return the days that fell short, by their peak forecast and by season, and the hours that left the band."""
    is_short = results.needed_mw > results.sized_mw
    months_since_1970 = results.day.astype("datetime64[D]").astype("datetime64[M]").astype(int)
    seasons = (months_since_1970 + 1) % 12 // 3

    def of_days(in_group: Flags) -> dict[str, Any]:
        return {"days": int(in_group.sum()), **_short_rates(is_short, in_group)}

    def of_hours(in_group: Flags) -> dict[str, Any]:
        row: dict[str, Any] = {"hours": int(in_group.sum())}
        for index, direction in enumerate(DIRECTIONS):
            row[direction] = float(results.outside_band[:, index][in_group].mean())
        return row

    return {
        "by_level": [span | of_days(in_group) for span, in_group in _level_groups(results.peak_mw)],
        "by_season": [
            {"season": _SEASONS[season]} | of_days(seasons == season) for season in np.unique(seasons)
        ],
        "band_by_level": [span | of_hours(in_group) for span, in_group in _level_groups(results.level_mw)],
    }


def _level_groups(level_mw: Floats) -> list[tuple[dict[str, float], Flags]]:
    """Return each range of the forecast that has values, with the flags of those values."""
    edges_mw = np.quantile(level_mw, _LEVEL_EDGES)
    group_of_value = np.searchsorted(edges_mw[1:-1], level_mw)
    groups = []
    for group in np.unique(group_of_value):
        span = {"from_mw": float(edges_mw[group]), "to_mw": float(edges_mw[group + 1])}
        groups.append((span, group_of_value == group))
    return groups


def _short_rates(is_short: Flags, counted: Flags | None = None) -> dict[str, Any]:
    """Return each direction's number and share of short days among those `counted`, from [days, directions]."""
    if counted is None:
        counted = np.ones(len(is_short), np.bool_)
    resamples = scores.resample(len(is_short))
    num_counted = counted[resamples].sum(axis=1)
    rates = {}
    for direction, short in zip(DIRECTIONS, is_short.T, strict=True):
        with np.errstate(all="ignore"):
            resampled_rates = (short & counted)[resamples].sum(axis=1) / num_counted
        row = {"short_days": int(short[counted].sum()), **scores.estimate("short_rate", resampled_rates)}
        rates[direction] = scores.widened(row, "short_rate", short[counted])
    return rates
