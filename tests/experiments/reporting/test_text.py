"""Users' names as text."""

import pytest

from experiments.reporting.text import spreadsheet_text


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@SUM(1)", " =A1", "\t=A1", "\r=A1", "a\n=A1"])
def test_no_cell_starts_a_formula(name):
    assert not any(line.lstrip()[0] in "=+-@" for line in spreadsheet_text(name).splitlines())
