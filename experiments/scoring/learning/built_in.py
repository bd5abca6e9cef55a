"""The built-in learners under a budget of steps."""

from pathlib import Path
from typing import Any

from agents import learning
from agents.learning.trainer import resolve_settings
from experiments.play.naming.agent_specs import AgentSpec
from experiments.scoring.learning.step_count import StepCount
from experiments.scoring.learning.training import Training
from experiments.scoring.protocol import TAUGHT, step_limit
from grid_env import Model

# Validation days would use up the budget. So the last policy is returned, and nothing is chosen by the one day that a
# training must play.
_WITHOUT_VALIDATION = {"checkpoints": 1, "validation_days": 1}
_PPOS_OWN_SETTINGS = {
    *("hidden", "activation", "gamma", "learning_rate", "batch_size"),
    *("n_steps", "n_epochs", "gae_lambda", "ent_coef", "ent_decay"),
}


def train_built_in(spec: AgentSpec, training: Training, count: StepCount, folder: Path) -> Any:
    """Train a built-in learner with the task's hyperparameters, and return its agent. `folder` is for scratch files."""
    model = Model(training.task)
    steps = _steps_to_ask_for(spec.name, model, training.steps)
    if spec.options.get("aids") is False:
        return _ppo_without_aids(model, training, steps)

    def count_up_to(steps_done: int, _: int = 0) -> None:
        count.add(max(steps_done - count.total(), 0))

    policy = learning.train(
        spec.name,
        model,
        seed=training.seed,
        steps=steps,
        hyperparameters=None if spec.name == TAUGHT else _WITHOUT_VALIDATION,
        progress=count_up_to,
    )
    steps_done, _ = policy.record.curve[-1]
    count_up_to(steps_done)  # the progress leaves out the end of the last rollout
    file = folder / "policy.npz"
    policy.save(file)
    return spec.with_policy(file, file.read_bytes())


def _steps_to_ask_for(name: str, model: Model, budget: int) -> int:
    """Return the budget, or less where it is so small that a whole last rollout could pass its limit."""
    settings = resolve_settings(name, model, budget)
    rollout = settings.num_envs * getattr(settings, "n_steps", 1)
    return max(min(budget, step_limit(budget) - rollout), 1)


def _ppo_without_aids(model: Model, training: Training, steps: int) -> Any:
    """Return the policy of a PPO with the same hyperparameters, trained on the task's own observations and rewards."""
    settings = resolve_settings("ppo", model, steps)
    envs = training.make_vec(settings.num_envs, info="none")
    hyperparameters = settings.model_dump(include=_PPOS_OWN_SETTINGS)
    return learning.train_ppo(envs, steps, seed=training.seed, hyperparameters=hyperparameters).policy
