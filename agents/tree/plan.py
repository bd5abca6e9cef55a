"""What the tree planner found."""

from dataclasses import dataclass

from grid_env._util.array_types import Floats


@dataclass(frozen=True)
class Plan:
    """The result of `TreePlanner.plan`: the best first action, and the expected results up to the horizon.

    - `action`: the action to take now.
    - `expected_cost`: the least expected cost in Hz·h. It includes the planner's `leaf` value and weights, if it has
      any.
    - `failure_probability`: the probability of a violation within the horizon, if every tie between actions is broken
      by the planner's rule.
    - `action_values`, [actions]: the expected cost of each first action. It is infinite if the action is not allowed,
      and NaN if the search pruned it.
    - `num_states`, `num_actions`: the size of the whole tree, without the actions that are certain to cause a
      violation. Only the exhaustive search builds that tree, so after the pruned search both are None.
    """

    action: int
    expected_cost: float
    failure_probability: float
    action_values: Floats
    num_states: int | None = None
    num_actions: int | None = None
