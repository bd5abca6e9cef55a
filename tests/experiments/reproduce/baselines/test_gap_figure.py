import numpy as np
from matplotlib.figure import Figure

from experiments.reproduce.baselines.gap_figure import _draw_panel


def test_a_measured_gap_is_drawn_in_its_own_agents_line():
    row, axes = {"gap": 0.5, "gap_interval": None}, Figure().add_subplot()
    _draw_panel(axes, {"first": {"chain": row}, "second": {"chain": row, "measured": row}})
    assert [np.rint(line.get_ydata()).tolist() for line in axes.lines[:2]] == [[0, 1], [1]]
