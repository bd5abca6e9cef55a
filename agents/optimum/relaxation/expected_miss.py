"""By how much the power that the devices cover is expected to miss the surplus that a step brings."""

import numpy as np

from agents.core.draws import latin_hypercube
from grid_env import Model
from grid_env._util.array_types import Floats
from grid_env.planning_view import KnownDay, PlanningView

_DRAWS = 128  # of the next errors, in each step
_GROUPS = 12


class ExpectedMiss:
    """The mean of min(|surplus − covered|, `worst_mw`) in each step, or less, as a function of the covered power.

    The surplus is that after the step, given the known day up to the step's beginning. It is sampled, and the draws do
    not depend on what the day really brought. So the mean is unbiased for whatever an agent covers, and whoever makes
    use of the sample's chance features can only pay less.

    The sample is cut into groups by size, and each is replaced by its mean, which lowers the result by Jensen's
    inequality. Those means are the `kinks_mw`, [steps, groups]. Between two of them, a chord lies below the function.
    """

    def __init__(self, model: Model, day: KnownDay, worst_mw: float, generator: np.random.Generator) -> None:
        self._view = PlanningView(model.grid)
        self._worst_mw = worst_mw
        lost_mw = self._view.generation.lost_to_outages_mw(day.dispatch_mw, day.path[:-1])
        drawn_mw = self._draw_errors_mw(model, day, generator) - lost_mw[:, None]

        # A step may also take one generator out of service, or bring one back. Several at once count as no miss.
        units = model.outages.generators
        is_in = day.in_service[:-1, units] > 0
        to_fail, to_return = model.outages.chances[: len(units)].T
        chances = np.where(is_in, to_fail, to_return).clip(max=1 - 1e-9)
        no_change = np.prod(1 - chances, axis=1, keepdims=True)
        one_change = no_change * chances / (1 - chances)
        change_mw = np.where(is_in, -1.0, 1.0) * day.dispatch_mw[:, units]
        changed_mw = drawn_mw[:, np.arange(len(units)) % _DRAWS] + change_mw
        # What such a generator was set to give beyond its plan might just make up for that much of the miss.
        self._slack_mw = one_change @ self._view.generation.largest_departure_mw[units]

        self._surplus_mw = np.hstack([drawn_mw, changed_mw])
        self._probabilities = np.hstack([np.tile(no_change / _DRAWS, _DRAWS), one_change])
        self.kinks_mw = np.array(list(map(_group_means, self._surplus_mw, self._probabilities)))

    def _draw_errors_mw(self, model: Model, day: KnownDay, generator: np.random.Generator) -> Floats:
        """Return a sample of the surplus of all errors together after each step, as [steps, draws]."""
        weather = model.today.weather
        errors_mw = np.empty((model.steps, _DRAWS))
        for step, disturbance in enumerate(day.path[:-1, : weather.disturbance_size]):
            draws = latin_hypercube(weather, generator, disturbance, step, _DRAWS)
            errors_mw[step] = self._view.disturbances.surplus_mw(step + 1, draws[:, None]).sum(axis=(1, 2))
        return errors_mw

    def at(self, covered_mw: Floats) -> Floats:
        """Return the expected miss in MW for each covered power, which is [steps, points]."""
        covered_mw = covered_mw[..., None]
        total_probability = self._probabilities.sum(axis=1, keepdims=True)
        miss_mw = total_probability * np.abs(self.kinks_mw[:, None] - covered_mw).mean(axis=2)
        beyond_worst_mw = np.maximum(np.abs(self._surplus_mw[:, None] - covered_mw) - self._worst_mw, 0.0)
        miss_mw -= np.einsum("spd,sd->sp", beyond_worst_mw, self._probabilities)
        return miss_mw - self._slack_mw[:, None]


def _group_means(values: Floats, probabilities: Floats) -> Floats:
    """Cut a distribution at evenly spaced quantiles, and return the mean of each part."""
    order = np.argsort(values)
    shares = probabilities[order] / probabilities.sum()
    share_below = np.append(0.0, np.cumsum(shares))
    sum_below = np.append(0.0, np.cumsum(shares * values[order]))
    sums_at_cuts = np.interp(np.linspace(0, 1, _GROUPS + 1), share_below, sum_below)
    return np.diff(sums_at_cuts) * _GROUPS
