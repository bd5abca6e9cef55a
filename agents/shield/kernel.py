"""The shield's replacement of an action."""

from grid_env.kernel.surface import Flags, Flags2, Grid, Ints, kernel, nearest_allowed


@kernel
def replace_forbidden(grid: Grid, allowed: Flags2, permitted: Flags2, actions: Ints, replaced: Flags) -> None:
    """Turn each action into the one that the environment would apply, or else into the nearest permitted one."""
    for row in range(len(actions)):
        asked = actions[row]
        applied = asked if allowed[row, asked] else nearest_allowed(grid, allowed[row], asked)
        replaced[row] = not permitted[row, applied]
        if replaced[row]:
            applied = nearest_allowed(grid, permitted[row], asked)
        actions[row] = applied
