"""`distilled`, which imitates a teacher's action values by DAgger (Ross et al., 2011).

In each round the network plays, the teacher labels states that it met, and the network is trained on all labels so far.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.logger import Logger

from agents.learning.algorithms.charge_learner import ChargeLearner, curve_loss, descend, log_chances
from agents.learning.algorithms.learner import Arrays, Report
from agents.learning.algorithms.teacher import Labels, Teacher
from agents.learning.experience.days import Shield, training_days
from agents.learning.settings import DistilledSettings
from agents.rules.baselines import Greedy
from grid_env import Model

_CURVE_BATCH_SHARE = 4  # a batch of curves is this many times smaller than one of regrets
_LEAST_DOUBT = 1e-4
_RANKINGS = 3  # of all labels, in a round


class Distiller(ChargeLearner):
    """Its steps are labelled states, and each checkpoint ends a round."""

    head = "masked"

    def __init__(self, model: Model, settings: DistilledSettings, shield: Shield) -> None:
        self._settings = settings
        self._teacher = Teacher(model, settings)
        self.teacher = self._teacher.name
        super().__init__(training_days(model, settings, shield, info="full"), settings, model.mask_size)
        self.labels: Labels | None = None
        # The value network gives the values of all charges at once, so it is not shown the charge.
        self.ignores_charge = torch.from_numpy(~self.envs.inputs.depending_on(model.layout.energy))
        with torch.no_grad():
            self.networks["values"][0].weight[:, ~self.ignores_charge] = 0.0
        if not self._teacher.has_curves:
            del self.networks["values"]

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
        parts = [] if self.labels is None else [self.labels]
        for place in np.unique(places):
            parts.append(self._teacher.label(days[place], vectors[places == place], self._generator))
        self.labels = Labels.joined(parts)
        return self.labels

    def _visit(
        self, days: list[Model], wanted: int, by_rule: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """Return states that the network meets, or else the greedy rule, and the place of each one's day in `days`."""
        places = np.arange(self.envs.num_envs) % len(days)
        share_kept = min(2 * wanted / (self.envs.num_envs * self._model.steps), 1.0)
        met_vectors, met_places = [], []
        count = 0
        while count < wanted:
            for vectors, running in self._play([days[place] for place in places], by_rule):
                kept = running & (self._generator.random(len(running)) < share_kept)
                met_vectors.append(vectors[kept])
                met_places.append(places[kept])
                count += int(np.count_nonzero(kept))
        chosen = np.sort(self._generator.choice(count, wanted, replace=False))
        return np.concatenate(met_vectors)[chosen], np.concatenate(met_places)[chosen]

    def _play(
        self, days: list[Model], by_rule: bool
    ) -> Iterator[tuple[NDArray[np.float64], NDArray[np.bool_]]]:
        """Play one episode in each environment. Yield the state vectors before each step, and which episodes go on."""
        for index, day in enumerate(days):
            start = self.envs.starts.draw(day)
            inputs, info = self.envs.reset(options=start | {"reset_mask": np.arange(len(days)) == index})
        rule = Greedy(self._model)
        ended = np.zeros(len(days), np.bool_)
        while not ended.all():
            yield info["state"].vector, ~ended
            actions = rule.act_batch(inputs, info) if by_rule else self._act(inputs)
            inputs, _, ended, _, info = self.envs.step(actions)

    @torch.no_grad()
    def _act(self, inputs: NDArray[np.float32]) -> NDArray[np.int64]:
        scores = np.where(self.envs.action_masks(), self._acting(torch.from_numpy(inputs)).numpy(), -np.inf)
        actions = scores.reshape(len(inputs), -1, self._teacher.choices).argmax(axis=2)
        return actions if self._model.per_device else actions[:, 0]

    def _draw_batches(self, labels: Labels, count: int) -> NDArray[np.int64]:
        """Return batches of rows. A share of each is drawn evenly, and the rest by how wrong the network is there."""
        settings = self._settings
        rows = np.arange(len(labels.regrets))
        parts = np.array_split(rows, math.ceil(len(rows) / settings.batch_size))
        wrongness = np.sqrt(
            np.concatenate([self._gradient_sizes(labels, part) for part in parts]), dtype=np.float64
        )
        if not 0 < wrongness.sum() < np.inf:
            wrongness[:] = 1.0
        chances = settings.hard_share * wrongness / wrongness.sum() + (1 - settings.hard_share) / len(rows)
        drawn = np.repeat(rows, self._generator.multinomial(count * settings.batch_size, chances))
        return self._generator.permutation(drawn).reshape(count, -1)

    def _gradient_sizes(self, labels: Labels, rows: NDArray[np.int64]) -> NDArray[np.float32]:
        """Return how steep each label's loss is in the network's outputs."""
        with torch.no_grad():
            logits = self._acting(self._inputs(labels.observations[rows]))
        loss = self._loss(logits.requires_grad_(), labels.regrets[rows])
        (gradient,) = torch.autograd.grad(loss * len(rows), logits)
        return gradient.abs().sum(dim=1).numpy()

    def _update(self, labels: Labels, rows: NDArray[np.int64], learning_rate: float) -> None:
        logits = self._acting(self._inputs(labels.observations[rows]))
        descend(self._acting_optimiser, self._loss(logits, labels.regrets[rows]), learning_rate)
        if self._teacher.has_curves:
            rows = self._generator.integers(len(labels.curves), size=len(rows) // _CURVE_BATCH_SHARE + 1)
            inputs = self._inputs(labels.curve_observations[rows]) * self.ignores_charge
            descend(
                self._values_optimiser, curve_loss(self._values(inputs), labels.curves[rows]), learning_rate
            )

    def _inputs(self, observations: NDArray[np.float32]) -> torch.Tensor:
        return torch.from_numpy(self.envs.inputs(observations))

    def _loss(self, logits: torch.Tensor, regrets: NDArray[np.float32]) -> torch.Tensor:
        """Return the mean loss of a batch. Where each device has a level of its own, their losses add up."""
        choices = self._teacher.choices
        losses = regret_losses(
            logits.reshape(-1, choices).T.contiguous(),
            torch.from_numpy(regrets.reshape(-1, choices).T.copy()),
            self._settings.temperature,
            self._settings.imitation,
        )
        return losses.sum() / len(regrets)


def regret_losses(
    logits: torch.Tensor, regrets: torch.Tensor, temperature: float, imitation: float
) -> torch.Tensor:
    """Return −Σ regret × log(1 − chance), plus `imitation` times the cross-entropy to the softened best action.

    Both arguments are [actions, choices made]. The first part is the policy's expected regret while mistakes are
    unlikely. Unlike that, it goes on teaching a policy that is sure of a wrong action.
    """
    allowed = regrets.isfinite()
    regrets = regrets.where(allowed, 0.0)
    log_policy = log_chances(logits, allowed)
    softened_best = log_chances(-regrets / temperature, allowed).exp()
    regret_part = -regrets * (1 + _LEAST_DOUBT - log_policy.exp()).log()
    return (regret_part - imitation * softened_best * log_policy).sum(dim=0)
