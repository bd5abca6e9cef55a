"""Which generators hold an imported grid's reserve: a linear programme that moves it from behind full lines."""

from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.dispatch.programme import Programme
from grid_env.importing.margins import Sinks, reserve_margin_mw
from grid_env.network.linear_flows import LinearFlows

# Against 1 for each MW that a line lacks. So reserve moves only if that relieves the lines by a tenth as much.
_MOVING_PRICE = 0.1
_MOST_HELD = 0.25  # of a generator's range, in each direction, unless it held more before
_TOLERANCE_MW = 1e-6
_NEW_LINES_PER_ROUND = 50  # relieving the worst lines relieves most others too


class Holders(NamedTuple):
    """The generators, as holders of reserve."""

    node: Ints
    range_mw: Floats
    held_mw: Floats  # in each direction


def place_reserve(holders: Holders, flows: LinearFlows, sinks: Sinks, spare_mw: Floats) -> Floats:
    """Return each generator's reserve, moved so that its flows exceed the lines' `spare_mw` as little as they can.

    A line gets rows only once it has been seen to lack room, and is then *watched*.
    """
    held_mw = holders.held_mw
    watched = np.zeros(0, np.int64)
    while True:
        lacking_mw = reserve_margin_mw(flow_per_mw(holders.node, held_mw, flows), sinks) - spare_mw
        lacking_mw[watched] = 0.0
        worst_lines = np.argsort(-lacking_mw, kind="stable")[:_NEW_LINES_PER_ROUND]
        new_lines = worst_lines[lacking_mw[worst_lines] > _TOLERANCE_MW]
        if len(new_lines) == 0:
            return held_mw
        watched = np.concatenate([watched, new_lines])
        held_mw = _relieving(watched, holders, flows, sinks, spare_mw)


def flow_per_mw(node: Ints, held_mw: Floats, flows: LinearFlows) -> Floats:
    """Return each line's flow for one MW of the reserve that generators at these nodes hold."""
    node_shares = np.bincount(node, held_mw / (held_mw.sum() or 1.0), flows.num_nodes)
    return flows.carry(node_shares[None])[0]


def _relieving(lines: Ints, holders: Holders, flows: LinearFlows, sinks: Sinks, spare_mw: Floats) -> Floats:
    """Return the generators' reserve with which these lines lack the least room."""
    total_mw = holders.held_mw.sum()
    most_held_mw = np.maximum(_MOST_HELD * holders.range_mw, holders.held_mw)
    lp = Programme()
    held = lp.variables(most_held_mw.shape, 0.0, most_held_mw, 0.0)
    lp.add(lp.rows((1,), total_mw, total_mw), held, 1.0)

    given_up = lp.variables(held.shape, 0.0, np.inf, _MOVING_PRICE)
    moving_rows = lp.rows(held.shape, holders.held_mw, np.inf)
    lp.add(moving_rows, held, 1.0)
    lp.add(moving_rows, given_up, 1.0)

    lacking = lp.variables(lines.shape, 0.0, np.inf, 1.0)
    from_generators = flows.on_lines(lines)[:, holders.node]  # [lines, generators]
    for from_sink, most_mw in zip(sinks.flow_per_mw[:, lines], sinks.most_mw, strict=True):
        for sign in (1, -1):
            rows = lp.rows(lines.shape, -np.inf, spare_mw[lines] + sign * most_mw * from_sink)
            lp.add(rows[:, None], held, sign * most_mw / total_mw * from_generators)
            lp.add(rows, lacking, -1.0)
    return lp.solve().values[held].clip(0)
