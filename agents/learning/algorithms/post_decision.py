"""`post-decision`, which learns the value of the charge that an action leaves from the environment's steps.

All that it is told is the battery's arithmetic and the penalty: what charge an action leaves, and that nothing else
lasts. The acting network learns each action's cost and risk in the coming step. The value network learns the value of
the charge that is left, at all charges from each step.
"""

from typing import NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch.nn.functional import binary_cross_entropy_with_logits

from agents.learning.algorithms.backup_kernel import back_up
from agents.learning.algorithms.charge_learner import ChargeLearner, curve_loss, descend, masked_log_softmax
from agents.learning.algorithms.learner import Report
from agents.learning.experience.days import ShieldOptions, training_days
from agents.learning.networks.charge_values import curves_of, soc_moves, step_costs, steps_of
from agents.learning.settings import PostDecisionSettings
from grid_env import InputError, Model
from grid_env._util.array_types import Flags, Ints, Singles
from grid_env.wrappers.aids import worst_step_cost

_FIRST_RISK_LOGIT = -4.0
_MOST_CELLS_BETWEEN = 16
_THRIFT = 3.0  # an action that costs the most that a step can is explored exp(−_THRIFT) times as often


class _Rollout(NamedTuple):
    """What the values are learned from, as [episodes, ...] for one time or [times, episodes, ...] for all."""

    inputs: Singles
    costs: Singles  # each action's expected cost in the step
    survival: Singles  # each action's chance that the day goes on after the step
    running: Flags  # False where the step only begins a new episode


class PostDecisionLearner(ChargeLearner):
    """Explores among the actions that it believes to be safe, and learns off that policy."""

    head = "step"

    def __init__(self, model: Model, settings: PostDecisionSettings, shield: ShieldOptions) -> None:
        # Undiscounted, this scale gives a typical step a reward of −1.
        envs = training_days(model, settings, shield, "NextStep", charge_gain=0.0, reward_scale=model.steps)
        if envs.inputs.reads(model.task.parts.observed("frequency")):
            raise InputError(
                f"post-decision needs a frequency that settles within a step, and that of {model.scenario.name} "
                "does not; use ppo"
            )
        # The acting network gives each action's cost, and then the logit of each one's risk.
        super().__init__(envs, settings, acting_outputs=2 * model.num_actions)
        torch.nn.init.constant_(self.layers["acting"][-1].bias[model.num_actions :], _FIRST_RISK_LOGIT)
        self._settings = settings
        self._worst_cost = worst_step_cost(model) / self.value_unit
        self._valued = slice(max(1, round(settings.valued_share * settings.num_envs)))

        # The backup works on cells between the curve's points, so fine that the smallest action moves about one.
        moves = soc_moves(model) * (settings.charges - 1)
        smallest_move = np.abs(moves[moves != 0]).min(initial=1)
        cells_between = int(np.clip(np.rint(1 / smallest_move), 1, _MOST_CELLS_BETWEEN))
        self._moves = (moves * cells_between).round(6)
        self._points = cells_between * np.arange(settings.charges)

    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        settings = self._settings
        self._generator = np.random.default_rng(seed)
        self.envs.reset(seed=seed)
        self._inputs, _ = self.envs.reset()  # without a seed, the starts are spread over the day
        self._running = np.ones(settings.num_envs, np.bool_)
        while steps < until:
            learning_rate = settings.learning_rate_at(steps / settings.steps)
            self._learn_values(self._collect_rollout(learning_rate), learning_rate)
            steps += settings.num_envs * settings.n_steps
            logger.record("train/learning_rate", learning_rate)
            logger.dump(steps)
            report(steps)
        return steps

    def _collect_rollout(self, learning_rate: float) -> _Rollout:
        """Play `n_steps` steps. Each is a batch for the acting network, whose outputs both choose and learn."""
        times = []
        for time in range(self._settings.n_steps + 1):
            outputs = self._acting(torch.from_numpy(self._inputs)).T.contiguous()
            times.append(self._note_time(outputs.detach().numpy()))
            if time < self._settings.n_steps:
                self._act_and_learn(outputs, learning_rate)
        return _Rollout(*(np.array(field) for field in zip(*times, strict=True)))

    def _note_time(self, outputs: Singles) -> _Rollout:
        """Return what the values are learned from at this time, given the acting network's outputs."""
        inputs = self._inputs[self._valued]
        steps = steps_of(self._model, inputs)
        costs, survival = step_costs(self._model, outputs[:, self._valued], steps, self.value_unit)
        costs[:, steps >= self._model.steps] = 0.0
        survival[:, steps + 1 >= self._model.steps] = 0.0
        return _Rollout(inputs, costs.T, survival.T, self._running[self._valued])

    def _act_and_learn(self, outputs: torch.Tensor, learning_rate: float) -> None:
        costs, risk_logits = outputs.chunk(2)
        actions = self._explore(costs.detach(), risk_logits.detach().sigmoid())
        is_last_step = steps_of(self._model, self._inputs) + 1 == self._model.steps
        running = self._running
        self._inputs, rewards, ended, _, _ = self.envs.step(actions)
        self._running = ~ended
        failed = torch.from_numpy(ended & ~is_last_step)  # in the last step, a violation is only a high cost

        taken = torch.from_numpy(actions)[None]
        cost = costs.gather(0, taken)[0]
        errors = cost + torch.from_numpy(rewards).float()
        # Low costs decide a choice, so they weigh more.
        cost_losses = errors.square() / 2 / cost.detach().clamp(min=1)
        risk_logit = risk_logits.gather(0, taken)[0]
        risk_losses = binary_cross_entropy_with_logits(risk_logit, failed.float(), reduction="none")
        losses = cost_losses.where(~failed, 0.0) + self._settings.risk_weight * risk_losses
        descend(self._acting_optimiser, losses.where(torch.from_numpy(running), 0.0).mean(), learning_rate)

    def _explore(self, costs: torch.Tensor, risks: torch.Tensor) -> Ints:
        """Draw an allowed action for each environment, with a preference for safe and cheap ones."""
        dislike = self._settings.caution * risks + costs * (_THRIFT / self._worst_cost)
        logits = masked_log_softmax(-dislike, torch.from_numpy(self.envs.action_masks()).T).numpy()
        return (logits + self._generator.gumbel(size=logits.shape)).argmax(axis=0)

    def _learn_values(self, rollout: _Rollout, learning_rate: float) -> None:
        inputs = rollout.inputs.reshape(rollout.running.size, -1)
        with torch.no_grad():
            curves = curves_of(self._values(torch.from_numpy(inputs)).numpy().T)
        # No true value lies outside this range. Without the clip, the least of a curve's errors would feed itself.
        steps_left = (self._model.steps - 1 - steps_of(self._model, inputs)).clip(0)
        curves = curves.clip(0, self._worst_cost * steps_left[:, None]).reshape(*rollout.running.shape, -1)

        has_successor = rollout.running.copy()
        has_successor[-1] = False
        traces = has_successor * np.float32(self._settings.trace_decay)
        targets = np.empty_like(curves)
        scratch = np.zeros((4, self._points[-1] + 2), np.float32)
        back_up(curves, rollout.costs, rollout.survival, traces, self._moves, self._points, scratch, targets)

        targets = targets.reshape(len(inputs), -1)
        rows = self._generator.permutation(np.flatnonzero(has_successor))
        size = max(min(self._settings.batch_size, len(rows)), 1)
        for batch in np.resize(rows, (round(len(rows) / size), size)):
            loss = curve_loss(self._values(torch.from_numpy(inputs[batch])), targets[batch])
            descend(self._values_optimiser, loss, learning_rate)
