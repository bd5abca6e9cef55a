"""`distilled`, which imitates a teacher's action values by DAgger (Ross et al., 2011).

In each round the network plays, the teacher labels states that it met, and the network is trained on all labels so far.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from agents.learning.algorithms.charge_learner import ChargeLearner, curve_loss, descend, masked_log_softmax
from agents.learning.algorithms.learner import Arrays, Report
from agents.learning.algorithms.teacher import Labels, Teacher
from agents.learning.experience.days import ShieldOptions, training_days
from agents.learning.settings import DistilledSettings
from grid_env import Model
from grid_env._util.array_types import Flags, Floats, Ints, Singles

_CURVE_BATCH_SHARE = 4  # a batch of curves is this many times smaller than one of regrets
_LOG_FLOOR = 1e-4  # keeps log(1 − probability) finite
_RANKINGS = 3  # so often in a round, all labels are weighed by how wrong the network is on them


class Distiller(ChargeLearner):
    """The learner of `distilled`. Its steps are labelled states, and each checkpoint ends a round."""

    head = "masked"

    def __init__(self, model: Model, settings: DistilledSettings, shield: ShieldOptions) -> None:
        self._settings = settings
        super().__init__(training_days(model, settings, shield, info="full"), settings, model.mask_size)
        inputs = self.envs.inputs
        self._teacher = Teacher(model, settings, inputs)
        self.teacher = self._teacher.name
        self._label_inputs = inputs.of_shown_values()
        self.labels: Labels | None = None
        # The value network gives the values of all charges at once, so it is not shown the charge.
        shows_charge = inputs.depending_on(model.task.parts.observed("energy"))
        self.ignores_charge = torch.from_numpy(~shows_charge)
        with torch.no_grad():
            self.layers["values"][0].weight[:, ~self.ignores_charge] = 0.0
        if not self._teacher.has_curves:
            del self.layers["values"]

    def state(self) -> Arrays:
        assert self.labels is not None
        return super().state() | self.labels._asdict()

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        self.labels = Labels(*(state[name] for name in Labels._fields))

    def learn(self, steps: int, until: int, seed: int, report: Report, logger: Logger) -> int:
        settings = self._settings
        self._generator = np.random.default_rng(seed)
        self.envs.reset(seed=seed)
        labels_per_round = math.ceil(settings.steps / settings.checkpoints)
        labels = self._add_labels(steps // labels_per_round, math.ceil(labels_per_round / settings.copies))
        updates = math.ceil(settings.n_epochs * labels_per_round / settings.batch_size)
        for numbers in np.array_split(np.arange(updates), min(_RANKINGS, updates)):
            for number, batch in zip(numbers.tolist(), self._draw_batches(labels, len(numbers)), strict=True):
                share_done = (steps + labels_per_round * number / updates) / settings.steps
                self._update(labels, batch, settings.learning_rate_at(share_done))
        steps += labels_per_round
        logger.record("train/labels", len(labels.regrets))
        report(steps)
        return steps

    def _add_labels(self, round_number: int, wanted: int) -> Labels:
        """Visit so many states on this round's days, have the teacher label them, and return all labels so far."""
        settings = self._settings
        days_per_round = math.ceil(settings.teacher_days / settings.checkpoints)
        count = 1 if self._model.source.plan_repeats else min(days_per_round, settings.num_envs)
        days = [self._teacher.day(round_number * days_per_round + place) for place in range(count)]
        vectors, places = self._visit(days, wanted, by_rule=round_number == 0)
        batches = [] if self.labels is None else [self.labels]
        for place in np.unique(places):
            batches.append(self._teacher.label(days[place], vectors[places == place], self._generator))
        self.labels = Labels.joined(batches)
        return self.labels

    def _visit(self, days: list[Model], wanted: int, by_rule: bool) -> tuple[Floats, Ints]:
        """Return states that the network meets, or else a rule, and the place of each one's day in `days`."""
        places = np.arange(self.envs.num_envs) % len(days)
        share_kept = min(2 * wanted / (self.envs.num_envs * self._model.steps), 1.0)
        met_vectors = []
        met_places = []
        count = 0
        while count < wanted:
            for vectors, running in self._play([days[place] for place in places], by_rule):
                kept = running & (self._generator.random(len(running)) < share_kept)
                met_vectors.append(vectors[kept])
                met_places.append(places[kept])
                count += int(np.count_nonzero(kept))
        chosen = np.sort(self._generator.choice(count, wanted, replace=False))
        return np.concatenate(met_vectors)[chosen], np.concatenate(met_places)[chosen]

    def _play(self, days: list[Model], by_rule: bool) -> Iterator[tuple[Floats, Flags]]:
        """Play one episode in each environment. Yield the state vectors before each step, and which episodes go on."""
        for index, day in enumerate(days):
            start = self.envs.starts.draw(day)
            inputs, info = self.envs.reset(options=start | {"reset_mask": np.arange(len(days)) == index})
        rule = self._teacher.first_player
        ended = np.zeros(len(days), np.bool_)
        while not ended.all():
            yield info["state"].vector, ~ended
            actions = rule.act_batch(inputs, info) if by_rule else self._act(inputs)
            inputs, _, ended, _, info = self.envs.step(actions)

    @torch.no_grad()
    def _act(self, inputs: Singles) -> Ints:
        scores = np.where(self.envs.action_masks(), self._acting(torch.from_numpy(inputs)).numpy(), -np.inf)
        actions = scores.reshape(len(inputs), -1, self._teacher.choices).argmax(axis=2)
        return actions if self._model.per_device else actions[:, 0]

    def _draw_batches(self, labels: Labels, count: int) -> Ints:
        """Return batches of rows. A share of each is drawn evenly, and the rest by how wrong the network is there."""
        settings = self._settings
        rows = np.arange(len(labels.regrets))
        chunks = np.array_split(rows, math.ceil(len(rows) / settings.batch_size))
        gradient_sizes = np.concatenate([self._gradient_sizes(labels, chunk) for chunk in chunks])
        priorities = np.sqrt(gradient_sizes, dtype=np.float64)
        if not 0 < priorities.sum() < np.inf:
            priorities[:] = 1.0
        chances = settings.hard_share * priorities / priorities.sum() + (1 - settings.hard_share) / len(rows)
        drawn = np.repeat(rows, self._generator.multinomial(count * settings.batch_size, chances))
        return self._generator.permutation(drawn).reshape(count, -1)

    def _gradient_sizes(self, labels: Labels, rows: Ints) -> Singles:
        """Return how steep each label's loss is in the network's outputs."""
        with torch.no_grad():
            logits = self._acting(self._inputs(labels.observations[rows], labels.watched[rows]))
        loss = self._loss(logits.requires_grad_(), labels.regrets[rows])
        (gradient,) = torch.autograd.grad(loss * len(rows), logits)
        return gradient.abs().sum(dim=1).numpy()

    def _update(self, labels: Labels, rows: Ints, learning_rate: float) -> None:
        logits = self._acting(self._inputs(labels.observations[rows], labels.watched[rows]))
        descend(self._acting_optimiser, self._loss(logits, labels.regrets[rows]), learning_rate)
        if self._teacher.has_curves:
            rows = self._generator.integers(len(labels.curves), size=len(rows) // _CURVE_BATCH_SHARE + 1)
            unwatched = np.zeros((len(rows), labels.watched.shape[1]), np.float32)
            inputs = self._inputs(labels.curve_observations[rows], unwatched) * self.ignores_charge
            loss = curve_loss(self._values(inputs), labels.curves[rows])
            descend(self._values_optimiser, loss, learning_rate)

    def _inputs(self, observations: Singles, watched: Singles) -> torch.Tensor:
        return torch.from_numpy(self._label_inputs.beside(observations, watched))

    def _loss(self, logits: torch.Tensor, batch_regrets: Singles) -> torch.Tensor:
        """Return a batch's mean of −Σ regret × log(1 − probability) + `imitation` × cross-entropy to the best action.

        The first part is the expected regret while mistakes are unlikely. Unlike that, it goes on teaching a policy
        that is sure of a wrong action. Where each device has a level of its own, their losses add up.
        """
        choices = self._teacher.choices
        regrets = torch.from_numpy(batch_regrets.reshape(-1, choices).T.copy())  # [options, choices made]
        allowed = regrets.isfinite()
        regrets = regrets.where(allowed, 0.0)
        log_policy = masked_log_softmax(logits.reshape(-1, choices).T.contiguous(), allowed)
        softened_best = masked_log_softmax(-regrets / self._settings.temperature, allowed).exp()
        regret_part = -regrets * (1 + _LOG_FLOOR - log_policy.exp()).log()
        losses = (regret_part - self._settings.imitation * softened_best * log_policy).sum(dim=0)
        return losses.sum() / len(batch_regrets)
