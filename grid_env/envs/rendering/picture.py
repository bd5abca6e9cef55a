"""The picture of a day. What never changes is drawn once, and each frame adds the rest."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from grid_env.envs.rendering.diagram import ALARM_COLOUR, NetworkPanel
from grid_env.envs.rendering.series import SeriesPanel
from grid_env.envs.rendering.trace import BALANCE, Trace, printable
from grid_env.model.model import Model

WIDTH = 960
HEIGHT = 540
_DPI = 100
_TITLE_WIDTH = 28

# Where the axes lie: left, bottom, width and height, as shares of the figure.
_NETWORK_BOX = (0.01, 0.09, 0.52, 0.77)
_LOADING_SCALE_BOX = (0.38, 0.05, 0.13, 0.018)
_FREQUENCY_BOX = (0.62, 0.69, 0.36, 0.245)
_WIND_BOX = (0.62, 0.39, 0.36, 0.245)
_CHARGE_BOX = (0.62, 0.09, 0.36, 0.245)


class Picture:
    """The network beside the day's series, on one figure that is kept between frames."""

    def __init__(self, model: Model) -> None:
        with style.context(["default", {"font.size": 9}]), _missing_glyphs_allowed():
            figure = Figure(figsize=(WIDTH / _DPI, HEIGHT / _DPI), dpi=_DPI)
            self._canvas = FigureCanvasAgg(figure)
            network = NetworkPanel(figure.add_axes(_NETWORK_BOX), figure.add_axes(_LOADING_SCALE_BOX), model)
            series = SeriesPanel(
                frequency=figure.add_axes(_FREQUENCY_BOX),
                wind=figure.add_axes(_WIND_BOX),
                charge=figure.add_axes(_CHARGE_BOX),
                model=model,
            )
            heading = _Heading(figure, model.scenario.name)
            self._panels = (network, series, heading)
            self._changing_artists = network.artists + series.artists + heading.artists
            for artist in self._changing_artists:
                artist.set_animated(True)  # leaves it out of the background
            self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def draw(self, history: Trace) -> NDArray[np.uint8]:
        """Return the frame of the latest step, as a new array [HEIGHT, WIDTH, 3]."""
        for panel in self._panels:
            panel.update(history)
        self._canvas.restore_region(self._background)
        with _missing_glyphs_allowed():
            for artist in self._changing_artists:
                self._canvas.figure.draw_artist(artist)
        rgba = np.asarray(self._canvas.buffer_rgba())
        return rgba[..., :3].copy()


class _Heading:
    """Draws the scenario's name, the time and the grid's totals.

    Letters are the slowest thing to draw, so the totals' labels stand apart from their figures, in the background.
    """

    def __init__(self, figure: Figure, name: str) -> None:
        figure.text(0.02, 0.95, printable(name, _TITLE_WIDTH), fontsize=11, parse_math=False)
        self._status = figure.text(0.54, 0.95, "", fontsize=11, ha="right")
        self._totals = []
        for column, label in enumerate(BALANCE):
            left = 0.02 + 0.107 * column
            figure.text(left, 0.905, f"{label} (MW)", fontsize=8, color="#666666")
            self._totals.append(figure.text(left, 0.872, ""))
        self.artists: list[Artist] = [self._status, *self._totals]

    def update(self, trace: Trace) -> None:
        self._status.set(text=trace.status(), color=ALARM_COLOUR if trace.violation else "black")
        for text, total in zip(self._totals, trace.balance(), strict=True):
            text.set_text(total)


@contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    """Let a name in a script that the font lacks be drawn as boxes, without a warning on every frame."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
