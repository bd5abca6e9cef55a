"""Loading and saving scenarios as TOML files, together with the other files that those name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from grid_env._util.arguments import blamed_on
from grid_env._util.checked import validated
from grid_env._util.exceptions import ScenarioError, shown
from grid_env._util.files import (
    BUILTIN_CHAIN,
    BUILTIN_PROFILE,
    BUILTIN_WIND_MODEL,
    BUILTIN_YEAR,
    DATA_DIR,
    check_format_version,
    read_toml,
    write_text,
)
from grid_env.catalogue.tasks import BUILT_IN_CODE, build_scenario, scenario_of
from grid_env.catalogue.toml_text import scenario_text
from grid_env.dispatch.planning import plan_day
from grid_env.scenario.daily_reserve import DailyReserve
from grid_env.scenario.description import Scenario
from grid_env.scenario.profile import Profile
from grid_env.scenario.year import Year
from grid_env.uncertainty.chain import WindChain
from grid_env.uncertainty.conditional import ConditionalChain
from grid_env.uncertainty.joint import JointErrors
from grid_env.uncertainty.series import SeriesErrors

ScenarioLike = str | os.PathLike[str] | Scenario

SCENARIO_FORMAT = 4  # a scenario is written in the earliest version that can hold it
BUILTIN_PREFIX = "builtin:"


class _FileKind(NamedTuple):
    """A kind of file that a scenario file may name in place of a value."""

    load: Callable[[Path], Any]
    builtin: str | None = None  # the file of this kind in data/


# By the field that names the file. A wind farm's `chain` is the only such field of a part.
_FILE_KINDS = {
    "daily_reserve": _FileKind(DailyReserve.load),
    "profile": _FileKind(Profile.load, BUILTIN_PROFILE),
    "wind_model": _FileKind(ConditionalChain.load, BUILTIN_WIND_MODEL),
    "year": _FileKind(Year.load, BUILTIN_YEAR),
    "joint_errors": _FileKind(JointErrors.load, "rts-errors.json"),
    "series_errors": _FileKind(SeriesErrors.load, "rts-v1-errors.json"),
}
_CHAIN_FILE = _FileKind(WindChain.load, BUILTIN_CHAIN)


def builtin_scenarios() -> list[str]:
    """Return the names of the built-in scenario files, which `load_scenario` takes in place of a path.

    It also takes `"rts-gmlc"` and `"rts-gmlc-v1"`. Those are built from a MATPOWER case, and are not in this list.
    """
    return sorted(path.stem for path in DATA_DIR.glob("*.toml"))


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Return the `Scenario` for a built-in scenario's name, a task's id or the path of a TOML file.

    A `Scenario` is returned as it is. A mistake in a file raises `ScenarioError`, which names the file, the field and
    the cause. A scenario holds no action grid, so a continuous id gives the same one as its discrete twin.
    """
    if isinstance(scenario, Scenario):
        return scenario
    if not isinstance(scenario, str | os.PathLike):
        raise ScenarioError(f"scenario: must be a name, a path or a Scenario, got {shown(scenario)}")
    if isinstance(scenario, str):
        scenario = scenario_of(scenario)
    if scenario in BUILT_IN_CODE:
        return build_scenario(str(scenario))
    if scenario in builtin_scenarios():
        return _read_scenario(DATA_DIR / f"{scenario}.toml")
    path = Path(scenario)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        known = ", ".join([*builtin_scenarios(), *BUILT_IN_CODE])
        raise ScenarioError(f"{scenario}: no such scenario file, and not a built-in scenario ({known})")
    return _read_scenario(path)


def _read_scenario(path: Path) -> Scenario:
    fields = read_toml(path)
    check_format_version(fields.pop("format_version", 1), path, SCENARIO_FORMAT)
    with blamed_on(path):
        _load_named_files(fields, path.parent)
    scenario = validated(Scenario, fields, path)
    with blamed_on(path):
        plan_day(scenario)  # to refuse a day that the generators cannot follow
    return scenario


def _load_named_files(fields: dict[str, Any], folder: Path) -> None:
    """Replace each name of a file among the fields, which are not yet checked, by what the file holds."""
    for field, kind in _FILE_KINDS.items():
        if isinstance(fields.get(field), str):
            fields[field] = _load_named_file(field, kind, fields[field], folder)
    farms = fields.get("wind_farms")
    if not isinstance(farms, list):
        return
    for index, farm in enumerate(farms):
        if isinstance(farm, dict) and isinstance(farm.get("chain"), str):
            farm["chain"] = _load_named_file(f"wind_farms[{index}].chain", _CHAIN_FILE, farm["chain"], folder)


def _load_named_file(field: str, kind: _FileKind, name: str, folder: Path) -> Any:
    """Return what a file holds, which is either built in or named relative to the scenario's `folder`."""
    if kind.builtin and name.startswith(BUILTIN_PREFIX):
        path = DATA_DIR / name.removeprefix(BUILTIN_PREFIX)
    else:
        path = folder / name
    try:
        return kind.load(path)
    except ValueError as error:
        message = f"{field}: {error}"
        if name == kind.builtin and not path.exists():
            message += f'; for the built-in one, write "{BUILTIN_PREFIX}{name}"'
        raise ScenarioError(message) from None


def save_scenario(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    files: Mapping[Any, str] | None = None,
    comment: str = "",
) -> None:
    """Write a scenario to a TOML file, from which `load_scenario` reads an equal one.

    A scenario's profile, year and error models may lie in files of their own. `files` maps any such object that is
    already on disk to its path, relative to the folder of `path`, and the scenario file then refers to it. Built-in
    ones are referred to as `builtin:NAME`, and all others are written into the scenario file itself. `comment` is
    written at the top of the file.

    A scenario with a wind model or a device that is written in Python cannot be saved, and raises `ScenarioError`.
    """
    in_python = scenario.own_code()
    if in_python:
        raise ScenarioError(
            f"{path}: a scenario file cannot hold {type(in_python[0]).__name__}, which is written in Python"
        )
    fields = {"format_version": scenario.format_version()}
    fields |= _fields_with_file_names(scenario, {**_builtin_names(), **(files or {})})
    write_text(path, scenario_text(fields, comment))


def _builtin_names() -> dict[Any, str]:
    """Return the name by which a scenario file refers to each built-in profile, year and error model."""
    names = {}
    for kind in (*_FILE_KINDS.values(), _CHAIN_FILE):
        if kind.builtin:
            names[kind.load(DATA_DIR / kind.builtin)] = BUILTIN_PREFIX + kind.builtin
    return names


def _fields_with_file_names(scenario: Scenario, names: Mapping[Any, str]) -> dict[str, Any]:
    """Return the fields that a scenario sets, with a file's name in place of each object that `names` has."""
    fields = scenario.model_dump(exclude_defaults=True, exclude_none=True)
    for field, kind in _FILE_KINDS.items():
        if kind.builtin and field in fields:
            fields[field] = names.get(getattr(scenario, field), fields[field])
    for table, farm in zip(fields.get("wind_farms", ()), scenario.wind_farms, strict=True):
        table["chain"] = names.get(farm.chain, table["chain"])
    return fields
