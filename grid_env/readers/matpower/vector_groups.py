"""Taking the transformers' vector groups out of a case's phase shifts.

A group such as Dyn5 turns all angles behind a transformer by 150°, and drives no flow. Turning the angle of a bus back
changes the shifts of its branches, and no flow either.
"""

import pandas as pd

_CLOCK_DEGREES = 30  # a vector group shifts by a multiple of this


def shifts_without_vector_groups(branch: pd.DataFrame) -> pd.Series:
    """Return shifts in degrees that drive the same flows, and are small wherever the groups agree round each loop."""
    import networkx as nx  # here, since few cases need it and the RTS tasks read a case too

    group_degrees = (branch.SHIFT / _CLOCK_DEGREES).round() * _CLOCK_DEGREES
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(branch.F_BUS, branch.T_BUS, -group_degrees, strict=True))
    graph.add_weighted_edges_from(zip(branch.T_BUS, branch.F_BUS, group_degrees, strict=True))
    turn_degrees = dict.fromkeys(graph, 0.0)
    for start, end in nx.dfs_edges(graph):
        turn_degrees[end] = turn_degrees[start] + graph.edges[start, end]["weight"]
    shift_degrees = branch.SHIFT - branch.F_BUS.map(turn_degrees) + branch.T_BUS.map(turn_degrees)
    return (shift_degrees + 180) % 360 - 180
