"""What `fit` tells its user, as plain lines."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from experiments.fitting.fitting import Fit
from experiments.fitting.quality import Quality
from grid_env._util.clock import DAY_SECONDS, clock_time, spell_duration, spell_time
from grid_env.history.dropped import cut_notes, days_with_a_gap, describe_days
from grid_env.history.record import ACTUAL, LABELS, History, Source
from grid_env.history.suspects import describe_gaps, find_suspects
from grid_env.model.sizes import both_sizes, describe_scale

_FEW_DAYS = 30
_LISTED = 6


def describe_sources(history: History) -> Iterator[str]:
    """What was read from each file, as lines."""
    for path, group in groupby(history.sources, lambda source: source.path):
        sources = list(group)
        yield f"Read {path}" + (f" ({sources[0].publisher} layout)" if sources[0].publisher else "")
        yield _line("time zone", f"{sources[0].zone}, {sources[0].zone_reason}")
        for source in sources:
            yield _line(LABELS[source.quantity], f"column {source.column!r}, unit {source.unit}")
            yield _line("", _values(source))
        for note in dict.fromkeys(note for source in sources for note in source.notes):
            yield _line("note", note)
        taken = {source.column for source in sources}
        if unread := [name for name in dict.fromkeys(sources[0].unread) if name not in taken]:
            more = f" and {len(unread) - _LISTED} more" if len(unread) > _LISTED else ""
            yield _line("not read", ", ".join(repr(name[:50]) for name in unread[:_LISTED]) + more)


def describe_history(history: History, *, load: bool = True) -> Iterator[str]:
    """That, and what is missing or suspect."""
    yield from describe_sources(history)
    start, interval, rows = history.start_seconds, history.interval_seconds, len(history.table)
    yield "\nHistory: the period that both the forecast and the actual cover"
    yield _line("span", f"{spell_time(start)} to {spell_time(start + rows * interval)}")
    yield _line("rows", f"{rows:,}, each of {spell_duration(interval)}")
    for note in dict.fromkeys(_resampling(history)):
        yield _line("note", note)
    yield _line("gaps", describe_gaps(history))
    if lacking := days_with_a_gap(history, start // DAY_SECONDS, history.end_seconds // DAY_SECONDS + 1):
        yield _line("", f"they fall on {len(lacking):,} UTC day(s), {describe_days(lacking)}")
    for note in cut_notes(history):
        yield _line("note", note)
    for finding in find_suspects(history, load=load) or ["no suspect values were found"]:
        yield _line("suspect", finding)


def describe_fit(fit: Fit) -> Iterator[str]:
    """The chain, how well it matches the data, and the scenario, as lines."""
    counts = np.array(fit.chain.counts)
    departures = counts.sum(axis=1)
    width = fit.chain.error_mw[1] - fit.chain.error_mw[0]
    successors = np.average((counts > 0).sum(axis=1), weights=departures)
    yield "\nMarkov chain of the forecast error (the paper's wind model)"
    yield _line(
        "states",
        f"{len(counts)} error values, {width:,.6g} MW apart; on average, {successors:.2f} of them can "
        "come next",
    )
    yield _line("counted", f"{counts.sum():,} transitions of {spell_duration(fit.chain.step_seconds)}")
    if unseen := int(np.sum(departures == 0)):
        yield _line(
            "note",
            f"the data never moves on from {unseen} state(s), so each gets a move of one state towards the "
            "commonest",
        )
    if counts.sum() * fit.chain.step_seconds < _FEW_DAYS * DAY_SECONDS * 0.9:
        yield _line(
            "note",
            "with less than a month of data, the chain is likely to miss the rare, large errors, and to "
            "need fewer `states`",
        )
    if wind := fit.fitted.scenario.wind_model:
        yield "\nConditional wind model, which the scenario uses"
        yield _line(
            "errors",
            f"{wind.unit_mw:,.5g} MW root mean square, fitted on forecasts of up to about "
            f"{wind.top_mw:,.5g} MW",
        )
        yield _line("memory", f"{wind.keep:.0%} of an error is left an hour later")
        yield _line(
            "weather",
            f"the error's random changes are {wind.rough_factor:.2g} times as large in rough weather as in calm",
        )
    if joint := fit.fitted.scenario.joint_errors:
        covariance = joint.loadings_mw.T @ joint.loadings_mw
        sizes = np.sqrt(covariance.diagonal())
        yield (
            "\nJoint errors, which the scenario uses: each one's standard deviation, and its correlation "
            "with each farm's error"
        )
        for name, size, row in zip((*joint.farms, "demand"), sizes, covariance, strict=True):
            if size:
                related = " ".join(f"{value:z5.2f}" for value in (row / size / sizes.clip(1e-300))[:-1][:12])
                yield f"  {name[:24]:<24} {size:>9,.4g} MW  {related}"
    if series := fit.fitted.scenario.series_errors:
        yield (
            "\nErrors by series, which the scenario uses: the root mean square of each. The next table is "
            "for their sum."
        )
        yield from (f"  {shape.name[:24]:<24} {shape.unit_mw:>9,.4g} MW" for shape in series.series)
    yield from _comparison(fit.quality)
    if fit.day:
        yield (
            f"\nMean day (load and wind forecast), averaged over {fit.day.days:,} day(s): "
            f"{fit.day.description}"
        )
        if not fit.day.whole:
            yield _line("note", f"only {len(fit.day.profile.time_seconds)} times of day have values")
    yield from _scenario(fit)


def _line(label: str, text: str) -> str:
    return f"  {label:<10} {text}"


def _values(source: Source) -> str:
    if not len(source.values_mw):
        return "no values"
    lengths = " and ".join(map(spell_duration, np.unique(source.length_seconds)[:4]))
    start, end = map(spell_time, source.span)
    return f"{len(source.values_mw):,} values of {lengths}, mean {source.values_mw.mean():,.2f} MW, {start} to {end}"


def _resampling(history: History) -> Iterator[str]:
    for source in history.sources:
        label = LABELS[source.quantity]
        if np.any(source.length_seconds > history.interval_seconds):
            steps = ", so the error moves in steps there" if source.quantity == ACTUAL else ""
            yield f"coarser {label} values are held constant over their intervals{steps}"
        if np.any(source.length_seconds < history.interval_seconds) and source.quantity != ACTUAL:
            yield f"finer {label} values are averaged"


def _comparison(quality: Quality) -> Iterator[str]:
    data, chain, lags = quality.data, quality.chain, quality.lag_seconds
    rows = [
        ("mean error (MW)", data.mean_mw, chain.mean_mw),
        ("standard deviation (MW)", data.deviation_mw, chain.deviation_mw),
    ]
    for lag in sorted({max(1, int(np.abs(lags - 3600 * hours).argmin())) for hours in (1, 6, 24)}):
        label = f"autocorrelation at {spell_duration(lags[lag])}"
        rows.append((label, data.autocorrelation[lag], chain.autocorrelation[lag]))
    rows.append((f"RMS change over {spell_duration(lags[1])} (MW)", data.change_mw[1], chain.change_mw[1]))
    if len(quality.jump_mw):
        worst = quality.jump_mw.argmax()
        label = f"  at {clock_time(quality.jump_seconds[worst])}, where it is largest"
        rows.append((label, quality.jump_mw[worst], chain.change_mw[1]))
    yield f"\n  {'forecast error':<32}{'data':>14}{quality.name:>14}"
    for label, *values in rows:
        yield f"  {label:<32}" + "".join(f"{_figure(value):>14}" for value in values)


def _figure(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3f}"


def _scenario(fit: Fit) -> Iterator[str]:
    fitted, scale = fit.fitted, fit.fitted.scenario.data_scale
    yield f"\nScenario {fitted.scenario.name!r}"
    deviation = float(f"{scale * fit.quality.data.deviation_mw:.4g}")
    yield _line(
        "data_scale", f"{scale:.4g}: the error's standard deviation is {both_sizes(deviation, 'MW', scale)}"
    )
    for offer, what in ((fitted.error_scale, "error"), (fitted.wind_scale, "mean wind forecast")):
        if offer:
            used = "this scale" if offer == scale else f"`data_scale={offer:.4g}`"
            yield _line("", f"{used} makes the {what} as large as in the original scenario")
    yield _line("day ahead", f"the plan is {fitted.day}")
    yield describe_scale(fitted.scenario, scale)
    yield from (f"Warning: {warning}" for warning in fit.warnings)
