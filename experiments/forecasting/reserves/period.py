"""The reserve over a period, as its own backtest: each day is sized from its past alone, and then scored."""

from collections import defaultdict
from typing import Any

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.reserves.battery import battery_mwh, beyond_mwh
from experiments.forecasting.reserves.days import Days, by_hour, date_of
from experiments.forecasting.reserves.request import LIMITS, Request
from experiments.forecasting.reserves.sizing import LEAST_DAYS, SIGNS, WAYS, Outlook, outlooks
from grid_env._util.array_types import Flags, Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env.history.measured_days import GAP

RULES = {"sized": "sized", "fixed": "fixed", "square_root": "square root"}
TARGETS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)  # of the reliability diagram
_SHARES = np.array([0.75, 0.5, 0.25, 0.0])  # of the sized reserve, beside a battery
_LEVEL_EDGES = (0.0, 0.3, 0.6, 0.9, 1.0)
_SEASONS = ("December to February", "March to May", "June to August", "September to November")
_EARLY = f"with fewer than {LEAST_DAYS} whole days before them"
_FEW_SHORT_DAYS = 10

Record = dict[str, Floats]


def score_period(
    request: Request, days: Days, first: int, last: int
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The summary, and the columns of days.csv."""
    record, left_out = _size_days(request, days, first, last)
    dates, needed = [date_of(day) for day in record["day"]], record["needed"]
    rules = {name: _score(record[name], needed, record["fixed"], request.target) for name in RULES}
    asked_from = first
    first, last = int(record["day"][0]), int(record["day"][-1])
    warnings = request.suspects(first, last, (last + 1) * DAY_SECONDS) + _doubts(
        request, record, rules["sized"]
    )
    notes = [
        f"Left out: {len(each):,} day(s) {why}, first {date_of(each[0])}." for why, each in left_out.items()
    ]
    # Those from the period's first day on are counted above.
    earlier = days.dropped(first, request.window_days).tolist()
    notes += request.dropped_notes([day for day in earlier if day < asked_from])
    if (expected := request.target * len(dates)) < _FEW_SHORT_DAYS:
        notes.append(
            f"At this target only {expected:.2g} day(s) are expected to fall short in each direction, so the "
            "scores say little."
        )
    for way in WAYS:
        if (best := min(RULES, key=lambda name: rules[name][way]["pinball_loss"])) != "sized":
            saved = 1 - rules[best][way]["pinball_loss"] / rules["sized"][way]["pinball_loss"]
            notes.append(
                f"For the {way}ward reserve, the {RULES[best]} rule's pinball loss was {saved:.1%} lower on these "
                "days than the sized reserve's. A difference that is small beside the intervals may be chance."
            )
    summary = {
        **request.header(),
        "dates": [dates[0], dates[-1]],
        "days": len(dates),
        **rules["sized"],
        "rules": rules,
        "reliability": [
            {"target": target, **_shares_short(needed > record["targets"][:, index])}
            for index, target in enumerate(TARGETS)
        ],
        "coverage": _coverage(record),
        "battery": [
            {
                "reserve_share": share,
                **{f"{way}_mwh": float(record["battery"][:, w, index].mean()) for w, way in enumerate(WAYS)},
                **_shares_short(record["drawn"][:, :, index] > record["battery"][:, :, index]),
            }
            for index, share in enumerate(_SHARES.tolist())
        ],
        "left_out": {why: len(each) for why, each in left_out.items()},
        "intervals": scores.METHOD,
        "warnings": warnings,
        "notes": [*notes, LIMITS],
    }
    prefixes = {"sized": "", "needed": "needed_", "fixed": "fixed_", "square_root": "square_root_"}
    columns = {
        f"{prefix}{way}_mw": record[name][:, index].tolist()
        for name, prefix in prefixes.items()
        for index, way in enumerate(WAYS)
    }
    return summary, {"date": dates, **columns, "peak_forecast_mw": record["peak"].tolist()}


def _size_days(request: Request, days: Days, first: int, last: int) -> tuple[Record, dict[str, list[int]]]:
    touched = days.numbers[np.isfinite(days.forecast_mw).any(axis=(0, 2))]
    wanted, rows, left_out = range(max(first, touched[0]), min(last, touched[-1]) + 1), [], defaultdict(list)
    for day, outlook in zip(
        wanted, outlooks(days, wanted, request.window_days, request.refit_days), strict=True
    ):
        if outlook and outlook.fit.days.whole[outlook.row]:
            rows.append(_size_one(request, outlook) | {"day": day})
        else:
            left_out[_EARLY if days.past(day, request.window_days).sum() < LEAST_DAYS else GAP].append(day)
    if not rows:
        whole = days.numbers[days.whole]
        span = f", from {date_of(whole[0])} to {date_of(whole[-1])}" if len(whole) else ""
        cause = "it has no whole day of forecast and actual"
        if _EARLY in left_out:
            is_short = len(touched) <= LEAST_DAYS or last - touched[0] <= LEAST_DAYS + 1
            cause = "the history is too short" if is_short else "the history has too many gaps"
        raise InputError(
            f"period: no day from {date_of(first)} to {date_of(last)} can be scored: {cause}. Each needs {LEAST_DAYS} "
            f"whole days before it, and {request.history.name} has {len(whole):,} in all{span}"
        )
    if first < wanted.start or last >= wanted.stop:
        left_out["outside the history"] = [*range(first, wanted.start), *range(wanted.stop, last + 1)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}, left_out


def _size_one(request: Request, outlook: Outlook) -> dict[str, Any]:
    fit, row, target, least = outlook.fit, outlook.row, request.target, request.least_mw
    sized, samples, shortfall = outlook.reserve_mw(target), outlook.samples_mw(), fit.shortfall_mw[row]
    reserves = np.maximum(sized[:, None] * _SHARES, least[:, None])
    ways = list(zip(SIGNS, sized, reserves, strict=True))
    return {
        "sized": np.maximum(sized, least),
        "fixed": np.maximum(outlook.fixed_mw(target), least),
        "square_root": np.maximum(outlook.square_root_mw(target), least),
        "needed": fit.days.needed_mw[row].clip(0),
        "targets": [outlook.reserve_mw(each) for each in TARGETS],
        "outside": SIGNS[:, None] * (by_hour(shortfall) - outlook.band_mw(target)) > 0,
        "level": by_hour(fit.level_mw[row]),
        "peak": fit.level_mw[row].max(),
        "battery": [battery_mwh(sign * samples, size, own, target) for sign, size, own in ways],
        "drawn": [beyond_mwh(sign * shortfall[None], own)[:, 0] for sign, _, own in ways],
        "past": len(outlook.past),
    }


def pinball_loss(held_mw: Floats, needed_mw: Floats, target: float) -> Floats:
    """What a MW too few and a MW too many cost, weighted so that the true quantile costs least."""
    return np.maximum((1 - target) * (needed_mw - held_mw), target * (held_mw - needed_mw))


def _score(held: Floats, needed: Floats, fixed: Floats, target: float) -> dict[str, Any]:
    rows, result = scores.resample(len(held)), _shares_short(needed > held)
    mean, loss, fixed_loss = (
        values[rows].mean(axis=1)
        for values in (held, *(pinball_loss(each, needed, target) for each in (held, fixed)))
    )
    for index, way in enumerate(WAYS):
        result[way] |= scores.estimate("mean_mw", mean[:, index]) | scores.estimate(
            "pinball_loss", loss[:, index]
        )
        with np.errstate(all="ignore"):
            result[way] |= scores.estimate("loss_over_fixed", loss[:, index] / fixed_loss[:, index])
    return result


def _shares_short(short: Flags, inside: Flags | None = None) -> dict[str, Any]:
    """Each way's count and share of short days, from [days, 2], among those `inside`."""
    rows, result = scores.resample(len(short)), {}
    inside = np.ones(len(short), np.bool_) if inside is None else inside
    for way, own in zip(WAYS, short.T, strict=True):
        with np.errstate(all="ignore"):
            share = scores.estimate("short_rate", (own & inside)[rows].sum(axis=1) / inside[rows].sum(axis=1))
        result[way] = scores.widened(
            {"short_days": int(own[inside].sum()), **share}, "short_rate", own[inside]
        )
    return result


def _coverage(record: Record) -> dict[str, list[dict[str, Any]]]:
    """The days that fell short, by their peak forecast and by season, and the hours that left the band."""
    short = record["needed"] > record["sized"]
    seasons = (record["day"].astype("datetime64[D]").astype("datetime64[M]").astype(int) + 1) % 12 // 3

    def of_days(inside: Flags) -> dict[str, Any]:
        return {"days": int(inside.sum()), **_shares_short(short, inside)}

    def of_hours(inside: Flags) -> dict[str, Any]:
        shares = {way: float(record["outside"][:, index][inside].mean()) for index, way in enumerate(WAYS)}
        return {"hours": int(inside.sum()), **shares}

    return {
        "by_level": [span | of_days(inside) for span, inside in _levels(record["peak"])],
        "by_season": [{"season": _SEASONS[each]} | of_days(seasons == each) for each in np.unique(seasons)],
        "band_by_level": [span | of_hours(inside) for span, inside in _levels(record["level"])],
    }


def _levels(level_mw: Floats) -> list[tuple[dict[str, float], Flags]]:
    edges = np.quantile(level_mw, _LEVEL_EDGES)
    groups = np.searchsorted(edges[1:-1], level_mw)
    return [
        ({"from_mw": float(edges[g]), "to_mw": float(edges[g + 1])}, groups == g) for g in np.unique(groups)
    ]


def _doubts(request: Request, record: Record, sized: dict[str, Any]) -> list[str]:
    doubts, few = [], record["past"] < request.days_needed
    if few.any():
        doubts.append(
            f"On {few.sum():,} day(s), first {date_of(record['day'][few][0])}: "
            + request.too_few(int(record["past"][few].max())).replace("and has", "and has at most")
        )
    for way in WAYS:
        if (interval := sized[way]["short_rate_interval"]) and interval[0] > request.target:
            doubts.append(
                f"The {way}ward reserve fell short on {sized[way]['short_rate']:.1%} of days, which is more than "
                "chance explains. Do not rely on it for these data."
            )
    return doubts
