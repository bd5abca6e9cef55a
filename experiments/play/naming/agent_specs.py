"""Agents by name: `tree:horizon=3`, `ppo:path=p.zip,shield=day`, `my_agent.py:MyAgent:gain=2`."""

import dataclasses
import difflib
import hashlib
import importlib
import inspect
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import agents
from agents.core.shortcuts import on_own_grid, require_same_actions
from agents.learning import Policy, SB3Policy, pretrained
from agents.learning.networks.archive import is_ours
from agents.learning.settings import LEARNERS
from experiments.play.naming.agent_files import AgentFiles
from experiments.play.naming.agent_options import (
    PATH_OPTIONS,
    SHIELD_OPTIONS,
    checked_learner_options,
    parse_options,
    refuse_other_options,
    take_shield,
)
from experiments.play.naming.code_sources import installed_file, read_code
from experiments.workers.methods import SHIPPED_POLICIES, TRAINING
from experiments.workers.provenance import object_digest
from grid_env import TASKS, InputError, Model
from grid_env._util.arguments import blamed_on

PLANNERS_AND_RULES = {
    "idle": "Idle",
    "random": "Random",
    "greedy": "Greedy",
    "relief": "Relief",
    "tree": "TreePlanner",
    "optimal": "Optimal",
    "mpc": "Mpc",
    "search": "SearchPlanner",
}
FORESIGHT = "foresight"
SB3 = "sb3"

_USERS_CLASS = re.compile(
    r"(?P<source>.+?\.py|[\w.]+):(?P<name>[^\W\d]\w*)(?:[:,](?P<options>.*))?", re.DOTALL
)
# Saved progress knows an agent or wrapper such as `grid_env:LossyWrapper` by these digests of its module. They never
# change, since a run watches gridbalance's own code as a whole.
_OWN_MODULE_DIGESTS = {
    "grid_env": "3ac74ba6dd81a294f21e7326ac358302ff8b06606d55383706cc5eaf906989d4",
    "agents": "5e6645e0f04075db28202fecc7c0fecdc4dd0245928914bb22a2343c9b18f2d7",
}


@dataclass(frozen=True)
class AgentSpec:
    """All that another process needs to build an agent, the contents of its files included."""

    text: str  # as typed
    name: str  # a built-in agent's name, or a user's class
    options: dict[str, Any]
    shield: dict[str, Any] | None = None  # the options of `agents.Shielded`
    source: str | None = None  # a user's file or module
    files: AgentFiles | None = None  # a user's code, a learner's policy, or the policy at a tree's leaves
    given: Any = None  # from Python: a class or other factory, an agent, or a policy of Stable-Baselines3
    normaliser: Any = None  # for `sb3`: the files or the object of its `VecNormalize`
    wrappers: "tuple[AgentSpec, ...]" = ()  # each named as an agent is, and built from an environment
    was_trained: bool = False  # whether this run trained the policy in `files`

    @property
    def is_builtin(self) -> bool:
        """Whether it is known by one of our names, and so runs no class of a user's."""
        return self.source is None

    @property
    def is_instance(self) -> bool:
        """Whether the agent was handed over ready made."""
        return not self.is_builtin and not inspect.isclass(self.given) and hasattr(self.given, "act")

    @property
    def runs_users_code(self) -> bool:
        """Whether the agent, its wrappers or its pickles can hold code that is not ours."""
        return not self.is_builtin or bool(self.wrappers) or self.name == SB3

    @property
    def is_learner(self) -> bool:
        """Whether it is one of the algorithms that `train` knows."""
        return self.is_builtin and self.name in LEARNERS

    @property
    def needs_training(self) -> bool:
        """Whether it is a learner without a policy. Its options may then hold `steps` and `seed`."""
        return self.is_learner and self.files is None and not self._is_shipped

    @property
    def _is_shipped(self) -> bool:
        return self.is_learner and "pretrained" in self.options

    def with_policy(self, path: Path, content: bytes) -> "AgentSpec":
        """Return this learner as it is once it has been trained."""
        files = AgentFiles(path.absolute().parent, {path.name: content})
        return dataclasses.replace(self, options={}, files=files, was_trained=True)

    def methods(self) -> tuple[str, ...]:
        """Return the methods of ours that decide this agent's actions. A user's own code or policy has none."""
        if self.needs_training or self.was_trained:
            teachers = ("optimal", "search", "relief") if self.name == "distilled" else ()
            return (TRAINING, self.name, *teachers)
        if self.is_learner:
            return (SHIPPED_POLICIES,) if self._is_shipped else ()
        if not self.is_builtin:  # it may be a built-in agent's class
            return tuple(name for name, class_name in PLANNERS_AND_RULES.items() if class_name == self.name)
        leaf = self.options.get("leaf")
        if leaf in LEARNERS and self.files is None:
            return (self.name, SHIPPED_POLICIES)
        return (self.name, leaf) if leaf == "optimal" else (self.name,)

    def digest(self) -> str:
        """Return a digest that changes with the agent's code or policy, or a file that one of its options names."""
        digest = hashlib.sha256()
        for part in self._digests_of_parts():
            digest.update(part)
        return digest.hexdigest()

    def _digests_of_parts(self) -> Iterator[bytes]:
        if self.files:
            yield self.files.digest().encode()
        elif self.source and self.given is None:
            yield _module_digest(self.source)
        if self.source:
            for value in self.options.values():
                yield _digest_if_file(value)
        for part in (self.given, self.normaliser, *self.wrappers):
            if isinstance(part, AgentFiles | AgentSpec):
                yield part.digest().encode()
            elif part is not None:
                yield object_digest(part).encode()

    def build(self, model: Model) -> Any:
        """Return the agent, behind the shield if its options ask for that."""
        return self.add_shield(model, self.build_bare(model))

    def build_on_own_grid(self, model: Model) -> tuple[Model, Any]:
        """Return `model` on the action grid that the agent asks for, and the agent without its shield."""
        if not self.is_builtin:
            model = on_own_grid(model, self.factory())
        agent = self.build_bare(model)
        asked_for = on_own_grid(model, agent)  # an agent may know its grid only once it is built
        if asked_for is not model:
            model = asked_for
            agent = self.build_bare(model)
        if self.is_instance:
            require_same_actions(model, agent)
        return model, agent

    def build_bare(self, model: Model) -> Any:
        """Return the agent without its shield."""
        if self.needs_training:
            raise InputError(
                f"{self.text}: needs a trained policy, as in {self.name}:path=FILE; "
                f"make one with: {_training_command(self.name, model)}"
            )
        if self.is_instance:
            return self.given
        if self._is_shipped:
            return pretrained(self.name, model, strict=self.options.get("strict", True))
        if self.is_builtin and self.name not in PLANNERS_AND_RULES:
            return self._load_policy(model)
        factory = self.factory()
        self._check_options(factory)
        agent = factory(model, **self._options_with_leaf(model))
        if not callable(getattr(agent, "act", None)):
            raise InputError(f"{self.name} has no method act(obs, info)")
        return agent

    def add_shield(self, model: Model, agent: Any) -> Any:
        """Return the agent behind the shield that its options ask for, if any."""
        if self.shield is None:
            return agent
        return agents.Shielded(model, agent, **self.shield)

    def factory(self, kind: str = "class") -> Any:
        """Return the agent's class, or whatever was given in its place. For a user's agent, this runs their file.

        `kind` is what the message calls it if the file lacks it.
        """
        if self.given is not None:
            return self.given
        if self.source is None:
            return getattr(agents, PLANNERS_AND_RULES[self.name])
        module = self._load_module(self.source)
        factory = getattr(module, self.name, None)
        if not callable(factory):
            others = [name for name, item in vars(module).items() if _is_of_kind(item, kind, module.__name__)]
            instead = f", but {', '.join(others)}" if others else ""
            raise InputError(f"{self.source}: defines no {kind} {self.name}{instead}")
        return factory

    def module_name(self) -> str:
        """Return the name under which a user's code is loaded."""
        if self.files and str(self.source).endswith(".py"):
            return self.files.load_module().__name__
        return str(self.source)

    def _load_module(self, source: str) -> ModuleType:
        if self.files is None:
            return importlib.import_module(source)
        if source.endswith(".py"):
            return self.files.load_module()
        return self.files.load_module(source)

    def _load_policy(self, model: Model) -> Any:
        """Return the policy in `files` or `given`. Under the name `sb3`, a file of ours is still read as ours."""
        if self.files:
            is_plainly_ours = self.name != SB3 or (is_ours(self.files.main_content) and not self.normaliser)
            if is_plainly_ours:
                return Policy(model, path=self.files.main_path(), strict=self.options.get("strict", True))
        policy = self.files.main_path() if self.files else self.given
        normaliser = self.normaliser
        if isinstance(normaliser, AgentFiles):
            normaliser = normaliser.main_path()
        return SB3Policy(model, path=policy, vecnormalize=normaliser)

    def _options_with_leaf(self, model: Model) -> dict[str, Any]:
        """Return the options, with a policy in place of the file or the learner that a planner's `leaf` names."""
        if self.is_builtin and self.files:
            return self.options | {"leaf": self._load_policy(model)}
        if self.is_builtin and self.options.get("leaf") in LEARNERS:
            return self.options | {"leaf": pretrained(self.options["leaf"], model)}
        return self.options

    def _check_options(self, factory: Any) -> None:
        try:
            signature = inspect.signature(factory)
        except ValueError:  # a class written in C has no signature to check
            return
        try:
            signature.bind(None, **self.options)
        except TypeError as error:
            if not signature.parameters:
                raise InputError(f"{self.name} must take the model: define __init__(self, model)") from None
            _, *options = signature.parameters
            known = ", ".join([*options, *SHIELD_OPTIONS])
            raise InputError(f"{self.name} {error}; its options are {known}") from None


def parse_agent(text: str) -> AgentSpec:
    """Read an agent's name and options, and the files that they name. No code of the user's agent is run."""
    name, _, option_text = text.partition(":")
    with blamed_on(f"`agent={text}`"):
        if name in PLANNERS_AND_RULES:
            return _planner_or_rule(text, name, parse_options(option_text))
        if name in LEARNERS:
            return _learner(text, name, parse_options(option_text))
        if name == SB3:
            return _sb3_model(text, parse_options(option_text))
        if name == FORESIGHT:
            raise InputError("is a bound and not an agent; `compare` computes it, and it takes no options")
        return _users_agent(text, name)


def parse_wrapper(text: str) -> AgentSpec:
    """Read `MODULE:NAME` or `FILE.py:NAME`, with options as an agent has them."""
    with blamed_on(f"`wrapper={text}`"):
        return parse_callable(text, "MODULE:NAME or FILE.py:NAME, as in grid_env:LearningWrapper")


def parse_callable(text: str, forms: str) -> AgentSpec:
    """Read the name of a user's class or function, with its options. A refusal lists the allowed `forms`."""
    match = _USERS_CLASS.fullmatch(text)
    if match is None:
        raise InputError(f"must be {forms}")
    options = parse_options(match["options"])
    return AgentSpec(text, match["name"], options, source=match["source"], files=read_code(match["source"]))


def _planner_or_rule(text: str, name: str, options: dict[str, Any]) -> AgentSpec:
    shield = take_shield(options)
    leaf_is_a_file = name == "tree" and options.get("leaf") not in (None, "optimal", *LEARNERS)
    files = _read_file(options["leaf"]) if leaf_is_a_file else None
    return AgentSpec(text, name, options, shield, files=files)


def _learner(text: str, name: str, options: dict[str, Any]) -> AgentSpec:
    shield = take_shield(options)
    options = checked_learner_options(options)
    files = _read_file(options["path"]) if "path" in options else None
    return AgentSpec(text, name, options, shield, files=files)


def _sb3_model(text: str, options: dict[str, Any]) -> AgentSpec:
    shield = take_shield(options)
    refuse_other_options(options, PATH_OPTIONS)
    if "path" not in options:
        raise InputError("needs the file that the model's `save` wrote, as in sb3:path=FILE")
    files = {option: _read_file(path) for option, path in options.items()}
    return AgentSpec(text, SB3, {}, shield, files=files["path"], normaliser=files.get("vecnormalize"))


def _users_agent(text: str, first_word: str) -> AgentSpec:
    match = _USERS_CLASS.fullmatch(text)
    if match is None:
        raise InputError(_unknown_agent(first_word))
    source = match["source"]
    options = parse_options(match["options"])
    shield = take_shield(options)
    files = read_code(source, hint=f"{_unknown_agent(source)}. ")
    return AgentSpec(text, match["name"], options, shield, source, files)


def _read_file(path: Any) -> AgentFiles:
    return AgentFiles.read(Path(str(path)).expanduser())


def _unknown_agent(name: str) -> str:
    """Return the message for a name that is no agent's."""
    if name.endswith(".py"):
        return f"name the class too, as in `agent={name}:MyAgent`"
    names = [*PLANNERS_AND_RULES, *LEARNERS, SB3]
    close = difflib.get_close_matches(name.lower(), names, 1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return f"unknown agent{hint}; there are {', '.join(names)}, or your own as FILE.py:CLASS or MODULE:CLASS"


def _training_command(learner: str, model: Model) -> str:
    """Return the command that trains a learner for this model, with its parameters as messages write them."""
    name = model.scenario.name
    scenario = name if name in TASKS.values() else "FILE"
    command = f"gridbalance train {learner} `scenario={scenario}` `action_grid={model.action_grid}`"
    if model.action_grid == "continuous":
        return command
    return f"{command} `levels={model.levels}`"


def _module_digest(module: str) -> bytes:
    if module in _OWN_MODULE_DIGESTS:
        return bytes.fromhex(_OWN_MODULE_DIGESTS[module])
    return _digest_if_file(installed_file(module))


def _digest_if_file(value: Any) -> bytes:
    """Return the digest of the file that a value names, or nothing if it names none."""
    if isinstance(value, str | Path) and os.path.isfile(value):  # noqa: PTH113 (takes any text)
        with suppress(OSError), Path(value).open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    return b""


def _is_of_kind(item: Any, kind: str, module_name: str) -> bool:
    """Return whether something in a user's module could be the "function" or the "class" that they meant."""
    if kind == "function":
        return inspect.isfunction(item) and item.__module__ == module_name
    return inspect.isclass(item) and hasattr(item, "act")
