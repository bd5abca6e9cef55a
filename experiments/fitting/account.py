"""What was read from a user's files, and what was fitted to it, as lines for the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from experiments.fitting.fitting import SHORT_HISTORY_DAYS, Fit
from experiments.fitting.mean_day import MeanDay
from experiments.fitting.quality import Quality
from grid_env import WindChain
from grid_env._util.clock import DAY_SECONDS, clock_time, spell_duration, spell_time
from grid_env.history.dropped import cut_notes, days_with_a_gap, describe_days
from grid_env.history.record import ACTUAL, LABELS, History, Source
from grid_env.history.suspects import describe_gaps, find_suspects
from grid_env.model.sizes import both_sizes, describe_scale
from grid_env.uncertainty.fit_steps import significant

_MOST_LISTED = 6
_AUTOCORRELATION_HOURS = (1, 6, 24)


def describe_sources(history: History) -> Iterator[str]:
    """Yield lines on what was read from each file."""
    for _, sources in groupby(history.sources, lambda source: source.path):
        yield from _describe_file(list(sources))


def describe_history(history: History, *, load: bool = True) -> Iterator[str]:
    """Yield lines on what was read from each file, and on what is missing or suspect in the history."""
    yield from describe_sources(history)
    yield "\nHistory: the period that both the forecast and the actual cover"
    yield _line("span", f"{spell_time(history.start_seconds)} to {spell_time(history.end_seconds)}")
    yield _line("rows", f"{len(history.table):,}, each of {spell_duration(history.interval_seconds)}")
    for note in dict.fromkeys(_resampling_notes(history)):
        yield _line("note", note)
    yield _line("gaps", describe_gaps(history))
    first_day = history.start_seconds // DAY_SECONDS
    last_day = history.end_seconds // DAY_SECONDS
    if days := days_with_a_gap(history, first_day, last_day + 1):
        yield _line("", f"they fall on {len(days):,} UTC day(s), {describe_days(days)}")
    for note in cut_notes(history):
        yield _line("note", note)
    for finding in find_suspects(history, load=load) or ["no suspect values were found"]:
        yield _line("suspect", finding)


def describe_fit(fit: Fit) -> Iterator[str]:
    """Yield lines on the fitted models, on how well they match the data, and on the scenario."""
    yield from _describe_chain(fit.chain)
    yield from fit.fitted.scenario.error_model.describe_fit()
    yield from _compare_with_data(fit.quality)
    if fit.day:
        yield from _describe_mean_day(fit.day)
    yield from _describe_scenario(fit)
    for warning in fit.warnings:
        yield f"Warning: {warning}"


def _line(label: str, text: str) -> str:
    return f"  {label:<10} {text}"


def _describe_file(sources: Sequence[Source]) -> Iterator[str]:
    first = sources[0]
    layout = f" ({first.publisher} layout)" if first.publisher else ""
    yield f"Read {first.path}{layout}"
    yield _line("time zone", f"{first.zone}, {first.zone_reason}")
    notes: list[str] = []
    for source in sources:
        yield _line(LABELS[source.quantity], f"column {source.column!r}, unit {source.unit}")
        yield _line("", _describe_values(source))
        notes += source.notes
    for note in dict.fromkeys(notes):
        yield _line("note", note)
    read = {source.column for source in sources}
    unread = [name for name in dict.fromkeys(first.unread) if name not in read]
    if unread:
        names = ", ".join(repr(name[:50]) for name in unread[:_MOST_LISTED])
        if len(unread) > _MOST_LISTED:
            names += f" and {len(unread) - _MOST_LISTED} more"
        yield _line("not read", names)


def _describe_values(source: Source) -> str:
    count = len(source.values_mw)
    if not count:
        return "no values"
    lengths = " and ".join(map(spell_duration, np.unique(source.length_seconds)[:4]))
    start, end = map(spell_time, source.span)
    return f"{count:,} values of {lengths}, mean {source.values_mw.mean():,.2f} MW, {start} to {end}"


def _resampling_notes(history: History) -> Iterator[str]:
    for source in history.sources:
        label = LABELS[source.quantity]
        is_actual = source.quantity == ACTUAL
        if np.any(source.length_seconds > history.interval_seconds):
            effect = ", so the error moves in steps there" if is_actual else ""
            yield f"coarser {label} values are held constant over their intervals{effect}"
        if np.any(source.length_seconds < history.interval_seconds) and not is_actual:
            yield f"finer {label} values are averaged"


def _describe_chain(chain: WindChain) -> Iterator[str]:
    counts = np.array(chain.counts)
    departures = counts.sum(axis=1)
    spacing_mw = chain.error_mw[1] - chain.error_mw[0]
    successors = np.average(np.count_nonzero(counts, axis=1), weights=departures)
    yield "\nMarkov chain of the forecast error (the paper's wind model)"
    yield _line(
        "states",
        f"{len(counts)} error values, {spacing_mw:,.6g} MW apart; on average, {successors:.2f} of them can "
        "come next",
    )
    yield _line("counted", f"{counts.sum():,} transitions of {spell_duration(chain.step_seconds)}")
    if never_left := np.count_nonzero(departures == 0):
        yield _line(
            "note",
            f"the data never moves on from {never_left} state(s), so each gets a move of one state towards the "
            "commonest",
        )
    if counts.sum() * chain.step_seconds < SHORT_HISTORY_DAYS * DAY_SECONDS * 0.9:
        yield _line(
            "note",
            "with less than a month of data, the chain is likely to miss the rare, large errors, and to "
            "need fewer `states`",
        )


def _compare_with_data(quality: Quality) -> Iterator[str]:
    """Yield a table with the traits of the error in the data, and in the model."""
    data = quality.data
    model = quality.chain
    lag_seconds = quality.lag_seconds
    yield f"\n  {'forecast error':<32}{'data':>14}{quality.name:>14}"
    yield _row("mean error (MW)", data.mean_mw, model.mean_mw)
    yield _row("standard deviation (MW)", data.deviation_mw, model.deviation_mw)
    for lag in sorted({_nearest_lag(quality, hours) for hours in _AUTOCORRELATION_HOURS}):
        label = f"autocorrelation at {spell_duration(lag_seconds[lag])}"
        yield _row(label, data.autocorrelation[lag], model.autocorrelation[lag])
    yield _row(
        f"RMS change over {spell_duration(lag_seconds[1])} (MW)", data.change_mw[1], model.change_mw[1]
    )
    if len(quality.jump_mw):
        largest = quality.jump_mw.argmax()
        label = f"  at {clock_time(quality.jump_seconds[largest])}, where it is largest"
        yield _row(label, quality.jump_mw[largest], model.change_mw[1])


def _nearest_lag(quality: Quality, hours: float) -> int:
    """Return the index of the lag that is nearest to so many hours, but never that of zero."""
    return max(1, int(np.abs(quality.lag_seconds - 3600 * hours).argmin()))


def _row(label: str, in_data: float, in_model: float) -> str:
    return f"  {label:<32}{_figure(in_data):>14}{_figure(in_model):>14}"


def _figure(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3f}"


def _describe_mean_day(day: MeanDay) -> Iterator[str]:
    yield f"\nMean day (load and wind forecast), averaged over {day.days:,} day(s): {day.description}"
    if not day.whole:
        yield _line("note", f"only {len(day.profile.time_seconds)} times of day have values")


def _describe_scenario(fit: Fit) -> Iterator[str]:
    fitted = fit.fitted
    scale = fitted.scenario.data_scale
    yield f"\nScenario {fitted.scenario.name!r}"
    deviation = both_sizes(significant(scale * fit.quality.data.deviation_mw, 4), "MW", scale)
    yield _line("data_scale", f"{scale:.4g}: the error's standard deviation is {deviation}")
    for subject, matching_scale in (("error", fitted.error_scale), ("mean wind forecast", fitted.wind_scale)):
        if matching_scale:
            choice = "this scale" if matching_scale == scale else f"`data_scale={matching_scale:.4g}`"
            yield _line("", f"{choice} makes the {subject} as large as in the original scenario")
    yield _line("day ahead", f"the plan is {fitted.day}")
    yield describe_scale(fitted.scenario, scale)
