"""Learners by name: `ppo`, `ppo:aids=false`, `my_learner.py:train:rate=0.001`, or a Python function."""

from typing import Any

from agents.learning.settings import LEARNERS
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_options import parse_options
from experiments.play.naming.agent_specs import AgentSpec, parse_callable
from grid_env import InputError
from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import shown


def learner_spec(learner: Any) -> AgentSpec:
    """Return the specification of a learner in any form. No code of a user's is run."""
    if not isinstance(learner, str):
        if not callable(learner):
            raise InputError(f"learner: {shown(learner)} is neither a name nor a function train(training)")
        return agent_spec(learner)
    name, _, option_text = learner.partition(":")
    with blamed_on(f"`learner={learner}`"):
        if name in LEARNERS:
            return _built_in(learner, name, parse_options(option_text))
        forms = f"FILE.py:FUNCTION, MODULE:FUNCTION, or one of {', '.join(LEARNERS)}"
        return parse_callable(learner, forms)


def _built_in(text: str, name: str, options: dict[str, Any]) -> AgentSpec:
    is_ppo_without_aids = name == "ppo" and options == {"aids": False}
    if options and not is_ppo_without_aids:
        raise InputError(
            "a built-in learner takes no options, except for ppo:aids=false. Set its training with `steps` and "
            "`seeds`, or score a policy that is trained already with `agent`"
        )
    return AgentSpec(text, name, options)
