"""The search of the rule `relief` for each group's level."""

from dataclasses import dataclass

from grid_env.kernel.surface import Bundle, Floats, Floats2, Floats3, Ints, Ints2, clip, inline, kernel

_MOST_ROUNDS = 8
_LEAST_GAIN = 1e-9  # so that rounding decides no tie


@dataclass(frozen=True, eq=False)
class Situation(Bundle):
    """What the rule knows of a batch of states. A score of 1 is the cost of a step at the frequency limit."""

    margin: float  # of the imbalance
    margin_price: float
    tolerated_mw: float  # the imbalance that takes the frequency to its limit
    group: Ints  # [batteries] the control that each obeys
    flexibility_mw: Floats3  # [states, batteries, levels]
    level_score: Floats3  # [states, groups, levels] its cost by itself; infinite if it is not allowed
    surplus_mw: Floats  # [states]
    least_reserve_mw: Floats  # [states]
    most_reserve_mw: Floats  # [states]
    line_margin: Floats2  # [states, lines]
    loading_at_rest: Floats2  # [states, lines]
    loading_per_mw: Floats3  # [states, batteries + 1, lines] from each battery, and last from the reserve

    # Scratch space.
    reach: Floats  # [lines] a bound on each one's loading under any action
    near_lines: Ints  # [lines] first those whose reach passes the margin
    charging_mw: Floats  # [batteries]


@inline
def _reserve_mw(situation: Situation, state: int, charging_mw: float) -> float:
    """Return the reserve that is delivered while the batteries together take in so much."""
    needed_mw = charging_mw - situation.surplus_mw[state]
    return clip(needed_mw, situation.least_reserve_mw[state], situation.most_reserve_mw[state])


@inline
def _margin_score(situation: Situation, share_of_limit: float, margin: float) -> float:
    """Return a score that rises with the square, from 0 at the margin to `margin_price` at the limit."""
    excess = max(abs(share_of_limit) - margin, 0.0) / (1 - margin)
    return situation.margin_price * excess * excess


@inline
def _find_near_lines(situation: Situation, state: int) -> int:
    """List the lines that some action might load beyond the margin, and return their number."""
    per_mw = situation.loading_per_mw[state]
    reach = situation.reach
    for line in range(len(reach)):
        reach[line] = abs(situation.loading_at_rest[state, line])
    for battery in range(len(situation.group)):
        levels_mw = situation.flexibility_mw[state, battery]
        largest_mw = max(abs(levels_mw[0]), abs(levels_mw[-1]))
        for line in range(len(reach)):
            reach[line] += largest_mw * (abs(per_mw[battery, line]) + abs(per_mw[-1, line]))
    count = 0
    for line in range(len(reach)):
        if reach[line] > situation.line_margin[state, line]:
            situation.near_lines[count] = line
            count += 1
    return count


@inline
def _grid_score(situation: Situation, state: int, levels: Ints, num_near: int) -> float:
    """Return the score of the imbalance and of the lines' loadings that these levels leave."""
    total_mw = 0.0
    for battery in range(len(situation.group)):
        level = levels[situation.group[battery]]
        situation.charging_mw[battery] = situation.flexibility_mw[state, battery, level]
        total_mw += situation.charging_mw[battery]
    reserve_mw = _reserve_mw(situation, state, total_mw)
    imbalance = abs(situation.surplus_mw[state] + reserve_mw - total_mw) / situation.tolerated_mw
    score = imbalance + _margin_score(situation, imbalance, situation.margin)

    per_mw = situation.loading_per_mw[state]
    added_reserve_mw = reserve_mw - _reserve_mw(situation, state, 0.0)
    for place in range(num_near):
        line = situation.near_lines[place]
        loading = situation.loading_at_rest[state, line] + added_reserve_mw * per_mw[-1, line]
        for battery in range(len(situation.group)):
            loading -= situation.charging_mw[battery] * per_mw[battery, line]
        score += _margin_score(situation, loading, situation.line_margin[state, line])
    return score


@inline
def _move_group(
    situation: Situation, state: int, group: int, levels: Ints, num_near: int, scores: Floats
) -> bool:
    """Score each level of one group while the others stay, and take the best. Return whether that is a new one."""
    before = levels[group]
    for level in range(len(scores)):
        levels[group] = level
        grid_score = _grid_score(situation, state, levels, num_near)
        scores[level] = situation.level_score[state, group, level] + grid_score
    best = before
    for level in range(len(scores)):
        if scores[level] < scores[best] - _LEAST_GAIN:
            best = level
    levels[group] = best
    return best != before


@kernel
def improve_levels(situation: Situation, levels: Ints2, scores: Floats3) -> None:
    """Move one group after another to its best level, until none moves.

    `levels` is [states, groups]. `scores`, [states, groups, levels], gets the score of each level beside the other
    groups' chosen ones.
    """
    num_groups = levels.shape[1]
    for state in range(len(levels)):
        num_near = _find_near_lines(situation, state)
        settled = 0  # how many groups in a row are at their best level
        for turn in range(_MOST_ROUNDS * num_groups):
            group = turn % num_groups
            has_moved = _move_group(situation, state, group, levels[state], num_near, scores[state, group])
            settled = 1 if has_moved else settled + 1
            if settled == num_groups:
                break
