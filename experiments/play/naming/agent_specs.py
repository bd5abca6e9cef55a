"""Agents by name: `tree:horizon=3`, `ppo:path=p.zip,shield=day`, `my_agent.py:MyAgent:gain=2`."""

import dataclasses
import difflib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import agents
from agents.core.shortcuts import on_own_grid, require_same_actions
from agents.learning import Policy, SB3Policy, pretrained
from agents.learning.networks.archive import is_ours
from agents.learning.settings import LEARNERS, MAX_SEED
from experiments.play.naming.agent_files import AgentFiles
from experiments.workers.methods import SHIPPED_POLICIES, TRAINING
from experiments.workers.provenance import OWN_PACKAGES, object_digest
from grid_env import TASKS, InputError, Model
from grid_env._util.arguments import blamed_on, real_number, whole_number
from grid_env._util.unused_settings import warn_unused

PLANNERS_AND_RULES = {
    "idle": "Idle",
    "random": "Random",
    "greedy": "Greedy",
    "tree": "TreePlanner",
    "optimal": "Optimal",
    "mpc": "Mpc",
    "search": "SearchPlanner",
}
FORESIGHT = "foresight"
SB3 = "sb3"

_OWN_AGENT = re.compile(r"(?P<source>.+?\.py|[\w.]+):(?P<name>[^\W\d]\w*)(?:[:,](?P<options>.*))?", re.DOTALL)
_PATHS = ("path", "vecnormalize")
_LEAF, _PRETRAINED = "leaf", "pretrained"
_SHIELD_OPTIONS = ("shield", "shield_margin")
_WORDS = {"true": True, "false": False, "none": None}
# Saved progress knows an agent or wrapper such as `grid_env:LossyWrapper` by the digest that its module had in the
# third release. It stays at that, since a run watches gridbalance's own code as a whole.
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
        """An agent that was handed over ready made."""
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
        """A learner without a path. Its options may hold `steps` and `seed`."""
        return self.is_learner and self.files is None and _PRETRAINED not in self.options

    def with_policy(self, path: Path, content: bytes) -> "AgentSpec":
        """This learner once it has been trained."""
        files = AgentFiles(path.absolute().parent, {path.name: content})
        return dataclasses.replace(self, options={}, files=files, was_trained=True)

    def methods(self) -> tuple[str, ...]:
        """Return the methods of ours that decide this agent's actions. A user's own code or policy has none."""
        if self.needs_training or self.was_trained:
            teachers = ("optimal", "search") if self.name == "distilled" else ()
            return (TRAINING, self.name, *teachers)
        if self.is_learner:
            return (SHIPPED_POLICIES,) if _PRETRAINED in self.options else ()
        if not self.is_builtin:  # it may be a built-in agent's class
            return tuple(name for name, kind in PLANNERS_AND_RULES.items() if kind == self.name)
        leaf = self.options.get(_LEAF)
        if leaf in LEARNERS and self.files is None:
            return (self.name, SHIPPED_POLICIES)
        return (self.name, leaf) if leaf == "optimal" else (self.name,)

    def digest(self) -> str:
        """Changes when the agent's code or policy does, or a file that one of its options names."""
        digest = hashlib.sha256(self.files.digest().encode() if self.files else b"")
        installed = None
        if self.source and not self.files and self.given is None:
            if self.source in _OWN_MODULE_DIGESTS:
                digest.update(bytes.fromhex(_OWN_MODULE_DIGESTS[self.source]))
            else:
                installed = _installed_file(self.source)
        for path in (installed, *(self.options.values() if self.source else ())):
            if isinstance(path, str | Path) and os.path.isfile(path):  # noqa: PTH113 (takes any text)
                with suppress(OSError), Path(path).open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        for part in (self.given, self.normaliser, *self.wrappers):
            if part is not None:
                digest.update(
                    (part.digest() if type(part) in (AgentFiles, AgentSpec) else object_digest(part)).encode()
                )
        return digest.hexdigest()

    def build(self, model: Model) -> Any:
        """The agent, behind the shield if its options ask for that."""
        return self.add_shield(model, self.build_bare(model))

    def build_on_own_grid(self, model: Model) -> tuple[Model, Any]:
        """The agent without its shield, and `model` on the action grid that the agent asks for."""
        if not self.is_builtin:
            model = on_own_grid(model, self.given if self.is_instance else self.factory())
        bare = self.build_bare(model)
        if (own := on_own_grid(model, bare)) is not model:
            model, bare = own, self.build_bare(own)
        if self.is_instance:
            require_same_actions(model, bare)
        return model, bare

    def build_bare(self, model: Model) -> Any:
        """The agent without its shield."""
        if self.needs_training:
            raise InputError(
                f"{self.text}: needs a trained policy, as in {self.name}:path=FILE; "
                f"make one with: {_training_command(self.name, model)}"
            )
        if self.is_instance:
            return self.given
        if self.is_learner and _PRETRAINED in self.options:
            return pretrained(self.name, model, strict=self.options.get("strict", True))
        if self.is_builtin and self.name not in PLANNERS_AND_RULES and (self.files or self.given is not None):
            return self._load_policy(model)
        factory = self.factory()
        self._check_options(factory)
        leaf = {_LEAF: self._load_policy(model)} if self.is_builtin and self.files else {}
        if self.is_builtin and self.options.get(_LEAF) in LEARNERS:
            leaf = leaf or {_LEAF: pretrained(self.options[_LEAF], model)}
        agent = factory(model, **self.options | leaf)
        if not callable(getattr(agent, "act", None)):
            raise InputError(f"{self.name} has no method act(obs, info)")
        return agent

    def _load_policy(self, model: Model) -> Any:
        if self.files and (self.name != SB3 or (is_ours(self.files.main_content) and not self.normaliser)):
            return Policy(model, path=self.files.main_path(), strict=self.options.get("strict", True))
        normaliser = (
            self.normaliser.main_path() if isinstance(self.normaliser, AgentFiles) else self.normaliser
        )
        return SB3Policy(
            model, path=self.files.main_path() if self.files else self.given, vecnormalize=normaliser
        )

    def add_shield(self, model: Model, agent: Any) -> Any:
        """The agent behind the shield that its options ask for, if any."""
        if self.shield is None:
            return agent
        return agents.Shielded(model, agent, **self.shield)

    def factory(self) -> Any:
        """The agent's class. For a user's agent, this runs their file."""
        if self.given is not None:
            return self.given
        if self.source is None:
            return getattr(agents, PLANNERS_AND_RULES[self.name])
        if self.files:
            module = self.files.load_module(None if self.source.endswith(".py") else self.source)
        else:
            module = importlib.import_module(self.source)
        if not callable(factory := getattr(module, self.name, None)):
            found = [
                name for name, item in vars(module).items() if inspect.isclass(item) and hasattr(item, "act")
            ]
            raise InputError(
                f"{self.source}: defines no class {self.name}"
                + (f", but {', '.join(found)}" if found else "")
            )
        return factory

    def module_name(self) -> str:
        """Under which name a user's code is loaded."""
        if self.files and str(self.source).endswith(".py"):
            return self.files.load_module().__name__
        return str(self.source)

    def _check_options(self, factory: Any) -> None:
        try:
            signature = inspect.signature(factory)
            signature.bind(None, **self.options)
        except ValueError:  # a class written in C has no signature to check
            return
        except TypeError as error:
            if not signature.parameters:
                raise InputError(f"{self.name} must take the model: define __init__(self, model)") from None
            known = ", ".join([*list(signature.parameters)[1:], *_SHIELD_OPTIONS])
            raise InputError(f"{self.name} {error}; its options are {known}") from None


def _training_command(learner: str, model: Model) -> str:
    """Return the command that trains a learner for this model, with its parameters as messages write them."""
    name = model.scenario.name
    scenario = name if name in TASKS.values() else "FILE"
    command = f"gridbalance train {learner} `scenario={scenario}` `action_grid={model.action_grid}`"
    if model.action_grid == "continuous":
        return command
    return f"{command} `levels={model.levels}`"


def parse_agent(text: str) -> AgentSpec:
    """Read an agent's name and options, and the files that they name. No code of the user's agent is run."""
    with blamed_on(f"`agent={text}`"):
        name, _, rest = text.partition(":")
        if name in PLANNERS_AND_RULES or name in LEARNERS:
            options = _parse_options(rest)
            shield = _take_shield(options)
            files = _take_policy(options) if name in LEARNERS else None
            if name == "tree" and options.get(_LEAF) not in (None, "optimal", *LEARNERS):
                files = AgentFiles.read(Path(str(options[_LEAF])).expanduser())
            return AgentSpec(text, name, options, shield, files=files)
        if name == SB3:
            return _parse_sb3(text, _parse_options(rest))
        if name == FORESIGHT:
            raise InputError("is a bound and not an agent; `compare` computes it, and it takes no options")
        if not (match := _OWN_AGENT.fullmatch(text)):
            raise InputError(_unknown(name))
        options = _parse_options(match["options"] or "")
        shield = _take_shield(options)
        return AgentSpec(text, match["name"], options, shield, match["source"], _read_code(match["source"]))


def parse_wrapper(text: str) -> AgentSpec:
    """Read `MODULE:NAME` or `FILE.py:NAME`, with options as an agent has them."""
    with blamed_on(f"`wrapper={text}`"):
        if not (match := _OWN_AGENT.fullmatch(text)):
            raise InputError("must be MODULE:NAME or FILE.py:NAME, as in grid_env:LearningWrapper")
        options = _parse_options(match["options"] or "")
        return AgentSpec(
            text, match["name"], options, None, match["source"], _read_code(match["source"], False)
        )


def _parse_sb3(text: str, options: dict[str, Any]) -> AgentSpec:
    shield = _take_shield(options)
    _refuse_other_options(options, _PATHS)
    if "path" not in options:
        raise InputError("needs the file that the model's `save` wrote, as in sb3:path=FILE")
    files = {key: AgentFiles.read(Path(path).expanduser()) for key, path in options.items()}
    return AgentSpec(text, SB3, {}, shield, files=files["path"], normaliser=files.get("vecnormalize"))


def _refuse_other_options(options: dict[str, Any], own: tuple[str, ...]) -> None:
    if unknown := options.keys() - set(own):
        raise InputError(f"{min(unknown)}: unknown option; there are {', '.join((*own, *_SHIELD_OPTIONS))}")


def _unknown(name: str) -> str:
    if name.endswith(".py"):
        return f"name the class too, as in `agent={name}:MyAgent`"
    names = [*PLANNERS_AND_RULES, *LEARNERS, SB3]
    hint = "".join(f" (did you mean {close}?)" for close in difflib.get_close_matches(name.lower(), names, 1))
    return f"unknown agent{hint}; there are {', '.join(names)}, or your own as FILE.py:CLASS or MODULE:CLASS"


def _parse_options(text: str) -> dict[str, Any]:
    """`key=value` pairs. A comma that no `key=` follows is part of a value, so a path may hold one."""
    options: dict[str, Any] = {}
    for pair in re.split(r",\s*(?=\w+=)", text) if text else ():
        key, _, value = pair.partition("=")
        if not key.isidentifier() or not value:
            raise InputError(f"options are written as key=value,key=value, got {pair!r}")
        if key in options:
            warn_unused(f"the option {key} is given more than once in {text!r}, and only the last counts")
        options[key] = value if key in _PATHS else _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def _take_shield(options: dict[str, Any]) -> dict[str, Any] | None:
    if "shield" not in options:
        if "shield_margin" in options:
            raise InputError("shield_margin: needs shield=day or shield=STEPS too")
        return None
    horizon = options.pop("shield")
    if horizon != "day" and (type(horizon) is not int or horizon < 1):
        raise InputError(f"shield: must be day or a number of steps, got {horizon!r}")
    margin = real_number("shield_margin", options.pop("shield_margin", 0.0), 0, 1)
    return {"horizon": None if horizon == "day" else horizon, "margin": margin}


def _take_policy(options: dict[str, Any]) -> AgentFiles | None:
    _refuse_other_options(options, ("path", "steps", "seed", _PRETRAINED, "strict"))
    if type(options.get("strict", True)) is not bool:
        raise InputError(f"strict: must be true or false, got {options['strict']!r}")
    others = options.keys() - {_PRETRAINED, "strict"}
    if type(shipped := options.pop(_PRETRAINED, False)) is not bool:
        raise InputError(f"pretrained: must be true or false, got {shipped!r}")
    if shipped and others:
        raise InputError(f"pretrained: plays the shipped policy, and so cannot stand beside {min(others)}")
    if shipped:
        options[_PRETRAINED] = True
        return None
    if "path" not in options:
        if "strict" in options:
            raise InputError(
                "strict: is for a policy that is trained already, so it needs path or pretrained"
            )
        whole_number("steps", options.get("steps", 1), 1)
        whole_number("seed", options.get("seed", 0), 0, MAX_SEED)
        return None
    if len(others) > 1:
        raise InputError("steps and seed are for training, and path names a policy that is trained already")
    return AgentFiles.read(Path(options["path"]).expanduser())


def _read_code(source: str, is_agent: bool = True) -> AgentFiles | None:
    """A file, or a module under the current folder, is carried along. An installed module is not."""
    if source.endswith(".py"):
        path = Path(source).expanduser()
        return AgentFiles.read_code(path.parent, path)
    top, *rest = source.split(".")
    if not all(part.isidentifier() for part in (top, *rest)):
        raise InputError(f"{source}: is neither a .py file nor the name of a module")
    stem = Path(top, *rest)
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file() and top not in OWN_PACKAGES:
            return AgentFiles.read_code(Path(), path)
    if top not in sys.modules and importlib.util.find_spec(top) is None:
        hint = f"{_unknown(source)}. " if is_agent else ""
        raise InputError(f"{hint}No module {top} is installed or in this folder")
    if rest and source not in sys.modules and not _installed_file(source):
        raise InputError(f"{top}: holds no module {'.'.join(rest)}")
    return None


def _installed_file(module: str) -> Path | None:
    """Where a module lies, found without importing the packages above it."""
    top, *rest = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # a module made in memory, such as a notebook's __main__
        return None
    for part in rest:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.PathFinder.find_spec(part, folders)
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None
