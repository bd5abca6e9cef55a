"""Training a learner within a run, so that at every moment its work is on disk."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from agents import learning
from experiments.play.naming.agent_specs import AgentSpec
from experiments.workers.runner import Record
from grid_env import Model


def trained_policy(
    model: Model, spec: AgentSpec, seed: int, folder: Path, progress: Callable[[int, int], object] | None
) -> Record:
    """Return a record whose `policy` holds the bytes of the trained policy's file.

    `folder` belongs to this training alone. It holds the checkpoints and then the policy, and the caller removes it
    once the record is safe. A call that finds either there goes on from it.
    """
    file = folder / "policy.zip"
    if not file.is_file():
        options: dict[str, Any] = {"seed": seed} | spec.options  # a seed in the agent's name wins
        learning.train(
            spec.name,
            model,
            shield=spec.shield,
            progress=progress,
            checkpoint_dir=folder,
            save=lambda policy: policy.save(file),
            **options,
        )
    return {"policy": np.frombuffer(file.read_bytes(), np.uint8)}
