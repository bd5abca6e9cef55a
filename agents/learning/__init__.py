"""Training agents, and playing the trained policies.

`LEARNERS` names the learners that `train` takes: `ppo`, `maskable-ppo`, `dqn`, `sac`, `distilled` and `post-decision`.
`ALGORITHMS` names the first four, which are the classes of Stable-Baselines3 and sb3-contrib. Training needs torch, and
so does reading or writing that library's archives. Playing a saved policy does not.
"""

from typing import TYPE_CHECKING, Any

from agents.learning.policy import Policy
from agents.learning.sb3_policy import SB3Policy
from agents.learning.settings import ALGORITHMS, LEARNERS, Settings
from agents.learning.shipped import pretrained
from agents.learning.trainer import train, train_ppo
from agents.learning.variants.lagrange import train_lagrange
from agents.learning.variants.shared import train_shared
from agents.learning.variants.weighted import train_weighted

if TYPE_CHECKING:
    from agents.learning.experience.vec_env import SB3VecEnv

__all__ = [
    "ALGORITHMS",
    "LEARNERS",
    "Policy",
    "SB3Policy",
    "SB3VecEnv",
    "Settings",
    "pretrained",
    "train",
    "train_lagrange",
    "train_ppo",
    "train_shared",
    "train_weighted",
]


def __getattr__(name: str) -> Any:
    if name == "SB3VecEnv":
        from agents.learning.experience.vec_env import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
