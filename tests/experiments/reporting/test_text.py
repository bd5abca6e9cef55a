"""Users' names as text."""

import pytest

from experiments.reporting.text import figure_label, spreadsheet_text


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@SUM(1)", " =A1", "\t=A1", "\r=A1", "a\n=A1"])
def test_no_cell_starts_a_formula(name):
    assert not any(line.lstrip()[0] in "=+-@" for line in spreadsheet_text(name).splitlines())


def test_a_long_name_in_a_figure_is_kept_whole_and_broken_only_after_a_separator():
    name = "ppo:path=experiments/seed-1/checkpoints/final-policy.zip"
    assert figure_label(name, 30).split("\n") == [
        "ppo:path=experiments/seed-1/",
        "checkpoints/final-policy.zip",
    ]


def test_a_name_too_long_for_any_figure_shows_that_it_was_cut():
    label = figure_label("part," * 100)
    assert label.endswith("…") and label.count("part") == 40
