"""The choice of the greedy rule under continuous controls."""

from grid_env.kernel.surface import TOLERANCE, Floats, Floats2, Grid, Workspace, inner, kernel, set_controls

_HALVINGS = 24  # as many as an action's float32 has digits


@kernel
def choose_positions(grid: Grid, work: Workspace, states: Floats2, rest: Floats, positions: Floats2) -> None:
    """Move the controls from rest until they close each state's error. `positions` come in at `rest`.

    The generators' own reserves go first, so that the batteries do as little as they can.
    """
    reserves = (grid.num_groups, grid.num_groups + grid.free_generators)
    batteries = (0, grid.num_groups)
    for row in range(len(states)):
        _close_with(grid, work, states[row], reserves, 1.0, rest, positions[row])
        _close_with(grid, work, states[row], batteries, 0.0, rest, positions[row])


@inner
def _close_with(
    grid: Grid,
    work: Workspace,
    state: Floats,
    controls: tuple[int, int],
    supplying_end: float,
    rest: Floats,
    positions: Floats,
) -> None:
    """Move a range of controls by the least common share of their reach that closes the error, or else all the way.

    `supplying_end` is the position at which they put the most power into the grid.
    """
    lacking_mw = set_controls(grid, work, state, positions)
    if abs(lacking_mw) <= TOLERANCE or controls[0] == controls[1]:
        return
    end = supplying_end if lacking_mw > 0.0 else 1 - supplying_end
    too_little = 0.0
    enough = 1.0
    for _ in range(_HALVINGS):
        share = (too_little + enough) / 2
        _move(controls, rest, end, share, positions)
        if set_controls(grid, work, state, positions) * lacking_mw > 0.0:
            too_little = share
        else:
            enough = share
    _move(controls, rest, end, enough, positions)


@inner
def _move(controls: tuple[int, int], rest: Floats, end: float, share: float, positions: Floats) -> None:
    for control in range(controls[0], controls[1]):
        positions[control] = rest[control] + share * (end - rest[control])
