"""The picture of a day. What never changes is drawn once, and each frame adds the rest."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from grid_env.envs.rendering.diagram import ALARM_COLOUR, NetworkPanel
from grid_env.envs.rendering.series import SeriesPanel
from grid_env.envs.rendering.trace import BALANCE, Trace, printable
from grid_env.model.model import Model

WIDTH, HEIGHT = 960, 540
_DPI = 100


@contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, with no warning on every frame."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _draw_heading(figure: Figure, name: str) -> tuple[Text, list[Text]]:
    """Returns the texts that change: the time, and the totals. Letters are the slowest thing to draw."""
    figure.text(0.02, 0.95, printable(name, 28), fontsize=11, parse_math=False)
    columns = 0.02 + 0.107 * np.arange(len(BALANCE))
    for left, label in zip(columns, BALANCE, strict=True):
        figure.text(left, 0.905, f"{label} (MW)", fontsize=8, color="#666666")
    status = figure.text(0.54, 0.95, "", fontsize=11, ha="right")
    return status, [figure.text(left, 0.872, "") for left in columns]


class Picture:
    """The network beside the day's series, on one figure that is kept between frames."""

    def __init__(self, model: Model) -> None:
        with style.context(["default", {"font.size": 9}]), _missing_glyphs_allowed():
            figure = Figure(figsize=(WIDTH / _DPI, HEIGHT / _DPI), dpi=_DPI)
            self._canvas = FigureCanvasAgg(figure)
            network = figure.add_axes((0.01, 0.09, 0.52, 0.77)), figure.add_axes((0.38, 0.05, 0.13, 0.018))
            series = [figure.add_axes((0.62, bottom, 0.36, 0.245)) for bottom in (0.69, 0.39, 0.09)]
            self._panels = NetworkPanel(*network, model), SeriesPanel(series[0], series[1], series[2], model)
            self._status, self._totals = _draw_heading(figure, model.scenario.name)
            self._moving = [*self._panels[0].artists, *self._panels[1].artists, self._status, *self._totals]
            for artist in self._moving:
                artist.set_animated(True)
            self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def draw(self, history: Trace) -> NDArray[np.uint8]:
        """A new array, [HEIGHT, WIDTH, 3]."""
        for panel in self._panels:
            panel.update(history)
        self._status.set(text=history.status(), color=ALARM_COLOUR if history.violation else "black")
        for text, total in zip(self._totals, history.balance(), strict=True):
            text.set_text(total)
        self._canvas.restore_region(self._background)
        with _missing_glyphs_allowed():
            for artist in self._moving:
                self._canvas.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()
