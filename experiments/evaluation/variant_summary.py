"""The variants in summary.json: each one's figures, and how they differ from the base's on the same days."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from experiments.evaluation.bounds import expected_costs
from experiments.evaluation.notes import FEW_FAILURES
from experiments.evaluation.statistics import mean_estimate
from experiments.evaluation.summary import summarise
from experiments.play.comparison import Results
from experiments.reporting.files import Summary
from experiments.workers.runner import Record
from grid_env import Model, Scenario

_KEPT_KEYS = ("scenario", "levels", "action_grid", "best", "agents", "optimum", "lower_bound", "left_out")


def summarise_with_variants(base: Results, weather_warnings: Mapping[str, Sequence[str]]) -> Summary:
    """Return the base's summary with its `variants`. The cautions on those are among its notes."""
    summary = summarise(base)
    summary["variants"] = []
    cautions = []
    for name, results in base.variants.items():
        own = summarise(results)
        summary["variants"].append(_entry(name, own, results, base))
        warnings = [
            *weather_warnings[name],
            *_on_the_grid(results.model, base.model),
            *(warning for warning in own["warnings"] if warning not in summary["warnings"]),
            *(f"{agent.spec.text} {note}" for agent in results.agents for note in agent.notes),
        ]
        cautions += [f"{name}: {warning}" for warning in warnings]
    if any(_rests_on_few_failures(results, base) for results in base.variants.values()):
        cautions.append(
            f"Some differences from the base rest on fewer than {FEW_FAILURES} days that failed on only one of "
            "the two grids, so their confidence intervals may be too narrow."
        )
    summary["notes"] += cautions
    summary["cautions"] += cautions
    return summary


def _entry(name: str, own: Summary, results: Results, base: Results) -> dict[str, Any]:
    """Return the parts of a variant's `own` summary that are not the base's, with its differences from the base."""
    base_days = _days_by_agent(base)
    for row, agent in zip(own["agents"], results.agents, strict=True):
        paired = base_days.get(agent.spec.text)  # an agent may have failed on the base alone
        differences = np.empty(0) if paired is None else agent.days["cost"] - paired["cost"]
        row |= mean_estimate("difference_from_base", differences)
    if results.optimum:
        own["optimum"] |= _optimum_difference(results, base)
    if results.lower_bound:
        own["lower_bound"] |= _bound_difference(results.lower_bound, base.lower_bound)
    entry = {"variant": name, "differs_in": _differing_fields(results.model, base.model)}
    return entry | {key: own[key] for key in _KEPT_KEYS}


def _days_by_agent(results: Results) -> dict[str, Record]:
    return {agent.spec.text: agent.days for agent in results.agents}


def _optimum_difference(results: Results, base: Results) -> dict[str, Any]:
    """Return the difference of the optima. It has no sampling noise, unless each day has its own."""
    if not (results.optimum and base.optimum):
        differences = np.empty(0)
    elif base.model.source.plan_repeats:
        differences = np.array([results.optimum["expected_cost"] - base.optimum["expected_cost"]])
    else:
        differences = results.optimum["adjusted_cost"] - base.optimum["adjusted_cost"]
    return mean_estimate("difference_from_base", differences)


def _bound_difference(bound: Record, base_bound: Record | None) -> dict[str, Any]:
    """Return the difference of the bounds on the expected cost, or without one that of the bounds without lines.

    It is None unless the base has the same bound.
    """
    ours = expected_costs(bound)
    theirs = expected_costs(base_bound)
    if base_bound is not None and not len(ours):
        ours = bound["cost"]
        theirs = base_bound["cost"]
    differences = ours - theirs if len(ours) == len(theirs) else np.empty(0)
    return mean_estimate("difference_from_base", differences)


def _differing_fields(variant: Model, base: Model) -> list[str]:
    """Return the fields in which a variant differs from its base, apart from its name."""
    fields = [field for field in Scenario.model_fields if field != "name"]
    differing = [
        field for field in fields if getattr(variant.scenario, field) != getattr(base.scenario, field)
    ]
    if variant.action_grid != base.action_grid:
        differing.append("action_grid")
    return differing


def _on_the_grid(variant: Model, base: Model) -> list[str]:
    warnings = []
    if not _differing_fields(variant, base):
        warnings.append("It is the same as the base, whose action grid a variant's file or id takes.")
    if not variant.num_controls:
        warnings.append("It has nothing to control, so all agents have the same results.")
    if variant.grid.penalty_per_step != base.grid.penalty_per_step:
        warnings.append(
            "Its costs are on another scale than the base's, because they are summed over the nodes, and a "
            "penalty grows with the frequency limit."
        )
    return warnings


def _rests_on_few_failures(results: Results, base: Results) -> bool:
    """Return whether for some agent a few days, but not many, failed on only one of the two grids."""
    base_days = _days_by_agent(base)
    for name, days in _days_by_agent(results).items():
        if name not in base_days:
            continue
        differing = np.count_nonzero((days["violation"] > 0) != (base_days[name]["violation"] > 0))
        if 0 < differing < FEW_FAILURES:
            return True
    return False
