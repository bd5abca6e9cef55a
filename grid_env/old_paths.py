"""The import paths of earlier releases, which go on working. Nothing else knows of them."""

import importlib
import itertools
import pkgutil
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np

# From one package to another: modules that kept their name, and `old>new`.
_MOVES = {
    ("grid_env", "grid_env.scenario"): "scenario>description profile",
    ("grid_env", "grid_env.wind"): "chain",
    ("grid_env", "grid_env.network"): "day_ahead elimination arrays>records",
    ("grid_env.kernel", "grid_env.kernel"): "days>episodes wind>chains",
    ("grid_env.rendering", "grid_env.rendering"): "history>trace network>diagram",
    ("experiments.history", "grid_env.readers.history"): (
        "columns dates intervals merge names numbers options publishers reader record replay sheets sources "
        "stamps suspects table time_columns times zones "
    ),
    ("experiments.history", "experiments.fitting"): (
        "account fitting mean_day quality quality_figure scenario_fit "
    ),
    ("experiments", "grid_env.readers"): "history matpower",
    ("experiments.history", "grid_env.wind"): "chain_fit",
    ("experiments.matpower", "grid_env.readers.matpower"): (
        "case curves>cost_curves day>design_day dispatch draft importer options sites source "
    ),
    ("agents", "agents"): "interface>contract",
    ("agents", "agents.rules"): "rules>baselines",
    ("agents.kernels", "agents.rules"): "rules>kernel",
    ("agents.kernels", "agents"): "choice",
    ("agents", "agents.tree"): "tree_planner>planner tree_mdp>mdp plan pruned_search drn",
    ("agents.kernels", "agents.tree.kernels"): "layers bounds pruned",
    ("agents", "agents.optimum"): (
        "energy_grid>energy_points foresight optimum>whole_day reduction value_tables "
    ),
    ("agents.kernels", "agents.optimum.kernels"): "stage sweep lookahead",
    ("agents", "agents.verification"): "verification>expectation distribution memory_probe",
    ("agents.kernels", "agents.verification"): "push>kernel",
    ("agents", "agents.shield"): "shield>guard shield_wrappers>wrappers",
    ("agents.learning", "agents.learning"): "days>validation",
    ("agents.learning", "agents"): "checkpoints>first_release training_env>first_release",
    ("agents.mpc", "agents.mpc"): "wind>draws",
    ("experiments.evaluation", "experiments.running"): (
        "checkpoint executors failures processes progress runner "
    ),
    ("experiments", "experiments.naming"): "agent_files agent_specs",
    ("experiments", "experiments.evaluation"): "verification>verifying",
    ("experiments.reporting", "experiments.reporting"): "files>outputs",
    ("experiments.study", "experiments.study"): "files>report summary>findings",
    ("experiments.results", "experiments.results"): "summary>estimates plan>scope",
    ("agents.mpc", "grid_env.network"): "flows>linear_flows linear>programme",
    ("grid_env.readers.history", "grid_env.measurements"): "record replay suspects",
    (
        "grid_env.readers.matpower",
        "grid_env.importing",
    ): "cost_curves>redispatch design_day dispatch draft importer options sites",
    ("grid_env.readers.matpower", "grid_env.tasks"): "rts",
    ("grid_env.scenario", "grid_env"): "toml_files>scenario_files",
    ("experiments.evaluation", "experiments.pipeline"): "comparison days lineup play worker wrapping",
    ("experiments.reporting", "experiments.forecasting"): "backtest>report",
}
_STEPS = {
    f"{before}.{name.partition('>')[0]}": f"{after}.{name.rpartition('>')[2]}"
    for (before, after), names in _MOVES.items()
    for name in names.split()
} | {"agents.kernels": "agents"}
_MODULES = {old: _STEPS.get(new, new) for old, new in _STEPS.items()}  # some have moved twice
_PACKAGES = {"agents.kernels", "experiments.history", "experiments.matpower"}
_NAMES = {
    "agents.energy_grid": {
        "EnergyGrid": "agents.optimum.energy_points:EnergyPoints",
        "choose_energy_grid": "agents.optimum.energy_points:choose_energy_points",
        "even_grid": "agents.optimum.energy_points:even_points",
    },
    "agents.kernels.rules": {"replace_forbidden": "agents.shield.kernel:replace_forbidden"},
    "agents.learning.archive": {name: f"agents.first_release:{name}" for name in ("pack", "unpack")},
    "agents.learning.learners": {"read_network": "agents.first_release:read_network"},
    "agents.mpc.wind": {"rare_jump_mw": "grid_env.old_paths:_rare_jump_mw"},
    "agents.value_tables": {"default_energy_grid": "agents.optimum.value_tables:default_energy_points"},
    "experiments.cli.checks": {"check_free": "grid_env.folders:check_file"},
    "experiments.history.sheets": {"open_sheets": "grid_env.readers.history.containers:open_sheets"},
    "experiments.evaluation.days": {"Days": "experiments.pipeline.days:EvaluationDays"},
    "experiments.evaluation.runner": {"Task": "experiments.running.runner:WorkItem"},
    "experiments.history.record": {"spell_time": "grid_env.clock:spell_time"},
    "experiments.matpower": {"import_grid": "grid_env.importing:import_grid"},
    "experiments.matpower.day": {"Day": "grid_env.importing.design_day:DesignDay"},
    "grid_env.readers.matpower": {"import_grid": "grid_env.importing:import_grid"},
    "experiments.history.chain_fit": {"fit_chain": "grid_env.old_paths:_fit_chain"},
    "grid_env.wind.chain_fit": {"fit_chain": "grid_env.old_paths:_fit_chain"},
    "grid_env.wind.conditional_fit": {"fit_conditional": "grid_env.wind.conditional:ConditionalChain.fit"},
    "grid_env.arrays": {
        "MAX_ACTIONS": "grid_env.actions:MAX_ACTIONS",
        "build_grid": "grid_env.old_paths:_build_grid",
    },
    "grid_env.scenario": {
        name: f"grid_env.scenario.parts:{name}" for name in ("Efficiency", "MAX_MAGNITUDE", "Schedule")
    },
    "grid_env.files": {"FORMAT_VERSION": "grid_env.old_paths:_FORMAT_VERSION"},
    "grid_env.kernel.days": {"Days": "grid_env.kernel.episodes:Episodes"},
    "grid_env.rendering.history": {"History": "grid_env.rendering.trace:Trace"},
}
_FORMAT_VERSION = 1


def _rare_jump_mw(grid: Any, visits: list[Any]) -> Any:
    origin = np.repeat(np.arange(len(grid.chain_error_mw)), np.diff(grid.successor_start).astype(np.int64))
    sizes = np.abs(grid.chain_error_mw[grid.successor_state] - grid.chain_error_mw[origin])
    weights = np.concatenate([[], *visits])[origin] * grid.successor_probability
    farms = itertools.starmap(slice, itertools.pairwise(grid.successor_start[grid.chain_start]))
    return np.array(
        [np.quantile(sizes[own], 0.999, weights=weights[own], method="inverted_cdf") for own in farms]
    )


def _fit_chain(history: Any, *, states: int = 41, step_seconds: float = 300) -> Any:
    return pkgutil.resolve_name("grid_env:WindChain.fit")(history, step_seconds, states=states)


def _build_grid(scenario: Any, plan: Any, action_grid: str) -> Any:
    task = pkgutil.resolve_name("grid_env.task:Task")(scenario, action_grid)
    return task.grid(task.tables(plan))


def moved_from(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module or package that has lost names since."""

    def find(name: str) -> Any:
        if name == "__all__":
            return _star_names(module)
        if name in _NAMES.get(module, ()):
            return pkgutil.resolve_name(_NAMES[module][name])
        if f"{module}.{name}" in _MODULES:
            return importlib.import_module(f"{module}.{name}")
        if module in _MODULES and not name.startswith("__") and not _is_submodule(module, name):
            return getattr(importlib.import_module(_MODULES[module]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _star_names(module: str) -> list[str]:
    """Return what `import *` gives of a module without an `__all__`: its public names, and those that it has lost."""
    present = set(vars(sys.modules[module]))
    if module in _MODULES:
        present |= set(vars(importlib.import_module(_MODULES[module])))
    return sorted(name for name in {*present, *_NAMES.get(module, ())} if not name.startswith("_"))


def _is_submodule(package: str, name: str) -> bool:
    return name in {each.name for each in pkgutil.iter_modules(sys.modules[package].__path__)}


class _Finder:
    """An old module is the new one itself, so that patching either patches both. An old package forwards."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_package_now = _MODULES.get(name, "").startswith(f"{name}.")
        if name not in _MODULES or is_package_now:
            return None
        return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        name, new = module.__name__, importlib.import_module(_MODULES[module.__name__])
        if name in _PACKAGES:
            vars(module).update(__getattr__=moved_from(name), __all__=getattr(new, "__all__", []))
        else:
            vars(new).update({old: pkgutil.resolve_name(now) for old, now in _NAMES.get(name, {}).items()})
            sys.modules[name] = new


sys.meta_path.insert(0, _Finder())
