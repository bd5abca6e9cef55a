"""The study's results beside the paper's, as the contents of summary.json."""

from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.evaluation.statistics import METHOD, mean_estimate, rate_interval, ratio_interval
from experiments.evaluation.summary import summarise_days
from experiments.reproduce.study import paper
from experiments.reproduce.study.cells import CELLS, Cell
from experiments.reproduce.study.run import StudyResults
from experiments.workers.runner import Record

_PUBLISHED = {"mean_j": paper.J, "states": paper.STATES, "actions": paper.ACTIONS}
_PER_TREE = {"states": "tree_states", "actions": "tree_actions", "seconds_per_whole_tree": "tree_seconds"}

STUDY_FORMAT = 1


def summarise(results: StudyResults) -> dict[str, Any]:
    """Return each cell's figures beside the paper's, and the failure rate over all cells."""
    num_days = len(results.days)
    failure_rate = float(np.mean([record["violation"] > 0 for record in results.cells.values()]))
    return {
        "format_version": STUDY_FORMAT,
        "release": version("gridbalance"),
        "episodes": num_days,
        "seed": results.days.seed,
        "cells": [_summarise_cell(cell, results) for cell in CELLS],
        "failure_rate": failure_rate,
        # The cells share their days, and mostly fail on the same ones, so a day counts as one trial.
        "failure_rate_interval": rate_interval(round(failure_rate * num_days), num_days),
        "paper_failure_rate": paper.FAILURE_RATE,
        "example_day": results.example_day,
        "intervals": METHOD,
    }


def _summarise_cell(cell: Cell, results: StudyResults) -> dict[str, Any]:
    row = cell._asdict() | {"left_out": results.left_out.get(cell), "paper": _papers_figures(cell)}
    if cell not in results.cells:
        return row
    record = results.cells[cell]
    row |= summarise_days(record)
    row |= _summarise_trees(record)
    at_horizon_1 = results.cells.get(cell._replace(horizon=1))
    if cell.horizon > 1 and at_horizon_1 is not None:
        row |= mean_estimate("cost_above_horizon_1", record["cost"] - at_horizon_1["cost"])
    return row


def _summarise_trees(record: Record) -> dict[str, Any]:
    """Return the mean size and time of the sampled trees."""
    num_trees = int(record["trees"].sum())
    row: dict[str, Any] = {"trees_sampled": num_trees}
    if num_trees == 0:
        return row
    for key, column in _PER_TREE.items():
        row[key] = float(record[column].sum() / num_trees)
        row[f"{key}_interval"] = ratio_interval(record[column], record["trees"])
    return row


def _papers_figures(cell: Cell) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if cell in paper.SECONDS:
        figures["seconds_per_decision"] = paper.SECONDS[cell]
    for key, table in _PUBLISHED.items():
        if cell in table:
            mean, half_width = table[cell]
            figures[key] = mean
            figures[f"{key}_interval"] = [round(mean - half_width, 4), round(mean + half_width, 4)]
    return figures
