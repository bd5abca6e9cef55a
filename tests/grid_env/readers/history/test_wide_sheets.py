"""The limit on a workbook's columns."""

import openpyxl
import pytest

from grid_env import InputError
from grid_env.readers.history import read_history


def test_a_very_wide_sheet_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "wind_forecast_mw", "wind_actual_mw"])
    book.active.cell(2, 16_000, 1)
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="wider than the limit of 2,000 columns"):
        read_history([tmp_path / "wide.xlsx"])
