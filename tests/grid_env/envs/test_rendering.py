"""A day as a picture and as text."""

import copy
import pickle

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from grid_env import GridBalanceEnv, Model, load_scenario
from grid_env.envs.rendering.diagram import NetworkPanel
from grid_env.envs.rendering.placement import place_nodes
from grid_env.envs.rendering.series import SeriesPanel

THREE_NODE = load_scenario("three-node")
NETWORK, SERIES = np.s_[80:490, :520], np.s_[:, 590:]


def started(mode, scenario="three-node", **options):
    env = GridBalanceEnv(scenario, render_mode=mode)
    env.reset(seed=0, options=options)
    return env


def reddish(frame):
    return int(((frame[..., 0] > 190) & (frame[..., 1] < 70)).sum())


def star(count):
    """The three-node grid with further nodes on its first, each by two parallel lines."""
    nodes = [dict(THREE_NODE.nodes[0]) | {"name": f"n{index}"} for index in range(count)]
    lines = [{"nodes": ("1", node["name"]), "susceptance_mw": 60} for node in nodes] * 2
    return THREE_NODE.replace(nodes=[*THREE_NODE.nodes, *nodes], lines=[*THREE_NODE.lines, *lines])


def test_text_shows_the_step_s_own_figures():
    env = started("ansi", step=12, wind_error_mw=[[0.0], [-0.5]])
    info = env.step(3)[-1]
    text = env.render()
    assert text.startswith("three-node  step 13/288  01:05\n")
    assert f"{info['frequency_hz'].min():+.4f} Hz" in text
    assert "-0.50 on forecast" in text
    assert "reserve 0.25  charging 1.00 MW" in text
    assert info["line_flow_mw"][0] < 0
    assert f"{-info['line_flow_mw'][0]:.2f} MW of 18" in next(
        row for row in text.split("\n") if "2 > 1" in row
    )
    assert len(started("ansi", star(50)).render().splitlines()) == 12


def test_a_frame_shows_the_day_so_far_and_nothing_else():
    env = started("rgb_array")
    first = env.render()
    assert (first.shape, first.dtype) == ((540, 960, 3), np.uint8)
    for _ in range(3):
        env.step(4)[-1]["soc"][:] = 0  # the caller's own copy
    later = env.render()
    assert (later[NETWORK] != first[NETWORK]).any()
    assert (later[SERIES] != first[SERIES]).any()
    env.reset(seed=1)
    assert np.array_equal(env.render(), first)


def test_copies_render_alike_whatever_the_user_s_style():
    env = started("rgb_array")
    env.step(1)
    frame = env.render()
    copies = pickle.loads(pickle.dumps(env)), copy.copy(env)
    env.step(3)
    style = {"text.usetex": True, "figure.facecolor": "black", "font.size": 30, "lines.linewidth": 9}
    with matplotlib.rc_context(style):
        assert all(np.array_equal(other.render(), frame) for other in copies)
        assert matplotlib.rcParams["font.size"] == 30


def test_an_overloaded_line_turns_red():
    lines = [dict(line) | {"limit_mw": 3} for line in THREE_NODE.lines]
    env = started("rgb_array", THREE_NODE.replace(lines=lines))
    assert env.step(2)[-1]["violation"] == "line"
    assert reddish(env.render()[NETWORK]) > 1000
    assert reddish(started("rgb_array").render()[NETWORK]) == 0


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    name = "$\\x{$\x1b[2J\n風"  # bad mathtext, a terminal's command, and a letter that the font lacks
    scenario = load_scenario("one-node")
    parts = {"nodes": "name", "generators": "node", "wind_farms": "node", "batteries": "node"}
    renamed = {kind: [dict(getattr(scenario, kind)[0]) | {key: name}] for kind, key in parts.items()}
    scenario = scenario.replace(name=name, **renamed | {"batteries": renamed["batteries"] * 2})
    assert started("rgb_array", scenario).render().shape == (540, 960, 3)
    text = started("ansi", scenario).render()
    assert "$\\x{$?[2J?風" in text
    assert "\x1b" not in text


@pytest.mark.filterwarnings("error", "ignore::grid_env.model.delivery.ReserveWarning")
@pytest.mark.parametrize("scenario", [THREE_NODE.replace(batteries=[], wind_farms=[]), star(600)])
def test_bare_and_large_grids_render(scenario):
    frame = started("rgb_array", scenario).render()
    assert (frame[NETWORK] < 200).any()
    assert "frequency" in started("ansi", scenario).render()


def test_a_lost_grid_renders():
    farms = [dict(THREE_NODE.wind_farms[0]) | {"rated_mw": 1e6}]
    for mode in ("rgb_array", "ansi"):
        env = started(mode, THREE_NODE.replace(wind_farms=farms), wind_error_mw=[[0], [1e6]])
        assert env.step(2)[-1]["violation"] == "solver"
        shown = env.render()
        assert "solver violation" in shown if mode == "ansi" else reddish(shown[:35, :530]) > 50


def test_no_two_nodes_share_a_place():
    points = place_nodes(Model(star(12)).grid)
    assert np.abs(points).max() <= 1
    assert pdist(points).min() > 0.15


def test_render_needs_a_mode_and_a_day():
    with pytest.raises(gym.error.ResetNeeded):
        GridBalanceEnv(render_mode="ansi").render()
    with pytest.warns(UserWarning, match="render_mode"):
        assert started(None).render() is None


@pytest.mark.slow
def test_record_video_writes_the_frames(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(
        gym.make("GridBalance-v0", render_mode="rgb_array"), str(tmp_path / "videos")
    )
    env.reset(seed=0, options={"step": 283})
    while not env.step(2)[2]:
        pass
    assert len(env.recorded_frames) == 6
    fourth = env.recorded_frames[3].astype(int)
    env.close()
    with moviepy.VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert np.abs(clip.get_frame(3.5 / clip.fps) - fourth).mean() < 3  # of 255; the codec is lossy


def test_the_wind_is_shown_against_its_own_forecast_where_there_is_solar_power_too():
    env = started("ansi", "GridBalanceRTS-v1", step=144, wind_error_mw=[[5.0, 0.0, 0.0, 0.0]])
    assert "+5.00 on forecast" in env.render()

    day = env.model.days.of(env.state)
    wind_forecast_mw = day.day_ahead.forecast_mw[:, :4].sum(axis=1)
    assert day.day_ahead.forecast_mw[144].sum() > wind_forecast_mw[144] + 100
    network, scale, frequency, wind, charge = Figure().subplots(5)
    SeriesPanel(frequency, wind, charge, day)
    NetworkPanel(network, scale, day)
    drawn = {line.get_label(): line.get_ydata() for line in (*wind.lines, *network.lines)}
    np.testing.assert_allclose(drawn["forecast"], wind_forecast_mw)
    assert len(drawn["wind farm"]) == 4


def test_text_names_no_limit_that_is_turned_off():
    assert started("ansi", THREE_NODE.replace(line_limits=False)).render().count("MW, no limit") == 3
