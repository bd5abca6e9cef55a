"""The study's results beside the paper's, as the contents of summary.json."""

from importlib.metadata import version
from typing import Any

import numpy as np

from experiments.evaluation.statistics import METHOD, mean_estimate, rate_interval, ratio_interval
from experiments.evaluation.summary import summarise_days
from experiments.play.playing import Record
from experiments.reproduce.study import paper
from experiments.reproduce.study.cells import CELLS, Cell
from experiments.reproduce.study.run import StudyResults

_PUBLISHED = {"mean_j": paper.J, "states": paper.STATES, "actions": paper.ACTIONS}
_PER_TREE = {"states": "tree_states", "actions": "tree_actions", "seconds_per_whole_tree": "tree_seconds"}

STUDY_FORMAT = 1


def summarise(results: StudyResults) -> dict[str, Any]:
    """Each cell's figures beside the paper's, as the contents of summary.json."""
    failed = [record["violation"] > 0 for record in results.cells.values()]
    return {
        "format_version": STUDY_FORMAT,
        "release": version("gridbalance"),
        "episodes": len(results.days),
        "seed": results.days.seed,
        "cells": [_cell(cell, results) for cell in CELLS],
        "failure_rate": float(np.mean(failed)),
        # The cells share their days, and mostly fail on the same ones, so a day counts as one trial.
        "failure_rate_interval": rate_interval(round(np.mean(failed) * len(results.days)), len(results.days)),
        "paper_failure_rate": paper.FAILURE_RATE,
        "example_day": results.example_day,
        "intervals": METHOD,
    }


def _cell(cell: Cell, results: StudyResults) -> dict[str, Any]:
    row = cell._asdict() | {"left_out": results.left_out.get(cell), "paper": _published(cell)}
    if (record := results.cells.get(cell)) is None:
        return row
    row |= summarise_days(record) | _trees(record)
    if cell.horizon > 1 and (shortest := results.cells.get(cell._replace(horizon=1))):
        row |= mean_estimate("cost_above_horizon_1", record["cost"] - shortest["cost"])
    return row


def _trees(record: Record) -> dict[str, Any]:
    row: dict[str, Any] = {"trees_sampled": int(record["trees"].sum())}
    for key, column in _PER_TREE.items() if row["trees_sampled"] else ():
        row[key] = float(record[column].sum() / row["trees_sampled"])
        row[f"{key}_interval"] = ratio_interval(record[column], record["trees"])
    return row


def _published(cell: Cell) -> dict[str, Any]:
    values: dict[str, Any] = {"seconds_per_decision": paper.SECONDS[cell]} if cell in paper.SECONDS else {}
    for key, table in _PUBLISHED.items():
        if cell in table:
            mean, half_width = table[cell]
            values |= {
                key: mean,
                f"{key}_interval": [round(mean - half_width, 4), round(mean + half_width, 4)],
            }
    return values
