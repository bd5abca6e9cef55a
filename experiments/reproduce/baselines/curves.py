"""Learning curves, with the planner and the optimum as lines."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

import agents
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.settings import LEARNERS
from experiments.reporting.style import COLOURS, figure_style, log_axis, png
from experiments.reporting.text import figure_label
from grid_env import BudgetError, InputError, Model

Curve = Sequence[Sequence[float]]  # pairs of steps taken and validation cost
Panel = tuple[Mapping[str, Sequence[Curve]], Mapping[str, float]]  # each learner's seeds, and level lines

MAX_LINE_SECONDS = 60.0
_LEAST_GAP_PERCENT = 0.1
_DASHES = ("--", ":", "-.")


class _Timed:
    """Stops an agent that would take too long over the day, as soon as its pace shows that."""

    def __init__(self, agent: Any, steps: int, seconds: float) -> None:
        self._agent, self._seconds, self._pace, self._lead = agent, seconds, seconds / steps, 0.0
        self._warm = False

    def act_batch(self, obs: Any, info: dict[str, Any]) -> Any:
        if not self._warm:  # compiling and solving are done once, and are not the agent's pace
            self._agent.act(obs[0], {key: value[0] for key, value in info.items()})
            self._warm = True
        started = time.process_time()
        actions = self._agent.act_batch(obs, info)
        self._lead += self._pace - (time.process_time() - started)
        if self._lead < -self._seconds / 10:
            raise BudgetError(f"it would take more than {self._seconds:g} s on the validation days")
        return actions


def reference_costs(
    model: Model, days: int, seconds: float = MAX_LINE_SECONDS
) -> tuple[dict[str, float], list[str]]:
    """The mean cost of the planner and of the optimal policy on the validation days, and why one is missing.

    Both need levels, so beside a continuous learner they play on the scenario's fixed grid.
    """
    builders: dict[str, Callable[[Model], Any]] = {
        "tree:horizon=1": lambda model: agents.TreePlanner(model, horizon=1),
        "optimal": agents.Optimal,
    }
    costs, left_out = {}, []
    if not model.source.plan_repeats:
        del builders["optimal"]
        left_out.append("No line for optimal: it would have to be solved for each validation day")
    for name, build in builders.items():
        try:
            discrete = model if model.mask_size else Model(model.scenario)
            agent = _Timed(build(discrete), model.steps, seconds)
            label = name if model.mask_size else f"{name}, {model.levels} levels"
            costs[label] = float(validation_costs(make_days(discrete, days), agent).mean())
        except InputError as error:
            left_out.append(f"No line for {name}: {error}")
    return costs, left_out


def draw_curves(panels: Mapping[str, Panel]) -> bytes:
    """A PNG with a panel for each scenario. Several seeds are drawn as their mean and range."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    with figure_style():
        figure = Figure(figsize=(2 + 4 * columns, 0.4 + 3 * rows))
        for place, (title, panel) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_panel(axes, *panel)
            axes.set(
                title=figure_label(title), xlabel="training steps", ylabel="validation cost (Hz·h a day)"
            )
        _legend(figure, 3 * columns)
        return png(figure)


def _draw_panel(axes: Any, learners: Mapping[str, Sequence[Curve]], lines: Mapping[str, float]) -> None:
    for name, curves in learners.items():
        steps, costs = np.array(curves).T
        (line,) = axes.plot(steps[:, 0], costs.mean(axis=1), **_style(name))
        axes.fill_between(
            steps[:, 0], costs.min(axis=1), costs.max(axis=1), color=line.get_color(), alpha=0.15, linewidth=0
        )
    for (name, cost), dashes in zip(lines.items(), _DASHES, strict=False):
        axes.axhline(cost, color="black", linestyle=dashes, label=name)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")


def gaps_in_training(row: Mapping[str, Any]) -> NDArray[np.float64]:
    """A learner's gap at each checkpoint, from its row of the results.

    The kept checkpoints' gap is known from the evaluation days. The others follow from how much more they cost on the
    validation days, so the optimum need not be solved for those.
    """
    costs = np.array(row["curves"])[..., 1]
    return (1 + row["chain"]["gap"]) * costs.mean(axis=0) / costs.min(axis=1).mean() - 1


def draw_progress(tasks: Mapping[str, Mapping[str, Any]]) -> bytes:
    """A PNG of each learner's gap against its steps and against its CPU time, with a row for each task."""
    with figure_style():
        figure = Figure(figsize=(10, 0.5 + 3 * len(tasks)))
        for pair, (task, rows) in zip(
            figure.subplots(len(tasks), 2, squeeze=False, sharey="row"), tasks.items(), strict=True
        ):
            for name, row in rows.items():
                if row.get("curve_seconds"):
                    spent = np.array(row["curves"][0])[:, 0] / 1e6, np.mean(row["curve_seconds"], axis=0)
                    for axes, values in zip(pair, spent, strict=True):
                        axes.plot(
                            values, (100 * gaps_in_training(row)).clip(_LEAST_GAP_PERCENT), **_style(name)
                        )
            for axes, label in zip(
                pair,
                ("millions of steps (for distilled, of labelled states)", "seconds of one core"),
                strict=True,
            ):
                axes.set(title=task, xlabel=label, yscale="log")
                axes.set_xlim(left=0)
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                log_axis(axes.yaxis)
            pair[0].set_ylabel("cost above the optimum's (%)")
        _legend(figure, 6)
        return png(figure)


def _style(name: str) -> dict[str, Any]:
    colour = COLOURS[LEARNERS.index(name)] if name in LEARNERS else None
    return {"marker": "o", "markersize": 3, "label": name, "color": colour}


def _legend(figure: Figure, columns: int) -> None:
    entries = {
        label: line
        for axes in figure.axes
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
