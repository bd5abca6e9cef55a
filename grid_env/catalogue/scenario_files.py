"""Scenarios as TOML files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from grid_env._util.exceptions import InputError, ScenarioError, shown
from grid_env._util.files import (
    BUILTIN_CHAIN,
    BUILTIN_PROFILE,
    BUILTIN_WIND_MODEL,
    BUILTIN_YEAR,
    DATA_DIR,
    check_format_version,
    describe_problems,
    read_toml,
    write_text,
)
from grid_env.catalogue.tasks import BUILT_IN_CODE, build_scenario, scenario_of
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
_BUILTIN: dict[str, tuple[Any, str]] = {
    "profile": (Profile, BUILTIN_PROFILE),
    "chain": (WindChain, BUILTIN_CHAIN),
    "wind_model": (ConditionalChain, BUILTIN_WIND_MODEL),
    "year": (Year, BUILTIN_YEAR),
    "joint_errors": (JointErrors, "rts-errors.json"),
    "series_errors": (SeriesErrors, "rts-v1-errors.json"),
}
_TABLES = ("nodes", "lines", "generators", "wind_farms", "solar_farms", "batteries")


def builtin_scenarios() -> list[str]:
    """Return the names of the built-in scenario files, which `load_scenario` takes in place of a path.

    It also takes `"rts-gmlc"` and `"rts-gmlc-v1"`. Those are built from a MATPOWER case, and are not in this list.
    """
    return sorted(path.stem for path in DATA_DIR.glob("*.toml"))


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Return the `Scenario` for a built-in scenario's name, a task's id or the path of a TOML file.

    A `Scenario` is returned as it is. A mistake in a file raises `ScenarioError`, which names the file, the field and
    the cause.
    """
    if isinstance(scenario, Scenario):
        return scenario
    if not isinstance(scenario, str | os.PathLike):
        raise ScenarioError(f"scenario: must be a name, a path or a Scenario, got {shown(scenario)}")
    scenario = scenario_of(scenario) if isinstance(scenario, str) else scenario
    if scenario in BUILT_IN_CODE:
        return build_scenario(str(scenario))
    path = DATA_DIR / f"{scenario}.toml" if scenario in builtin_scenarios() else Path(scenario)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        known = ", ".join([*builtin_scenarios(), *BUILT_IN_CODE])
        raise ScenarioError(f"{scenario}: no such scenario file, and not a built-in scenario ({known})")
    fields = read_toml(path)
    check_format_version(fields.pop("format_version", 1), path, SCENARIO_FORMAT)
    try:
        _load_named_files(fields, path.parent)
        loaded = Scenario.model_validate(fields)
        plan_day(loaded)
    except ValidationError as error:
        raise ScenarioError(f"{path}: {describe_problems(error)}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return loaded


def _load_named_files(fields: dict[str, Any], folder: Path) -> None:
    """Replace the names of the profile, the chains and their like by what those files hold."""
    holders = [(fields, "", key) for key in _BUILTIN if key != "chain"]
    if isinstance(farms := fields.get("wind_farms"), list):
        holders += [(f, f"wind_farms[{i}].", "chain") for i, f in enumerate(farms) if isinstance(f, dict)]
    if isinstance(name := fields.get("daily_reserve"), str):
        try:
            fields["daily_reserve"] = DailyReserve.load(folder / name)
        except ValueError as error:
            raise ScenarioError(f"daily_reserve: {error}") from None
    for holder, prefix, key in holders:
        if isinstance(name := holder.get(key), str):
            kind, shipped = _BUILTIN[key]
            builtin = name.startswith(BUILTIN_PREFIX)
            try:
                holder[key] = kind.load(
                    DATA_DIR / name.removeprefix(BUILTIN_PREFIX) if builtin else folder / name
                )
            except ValueError as error:
                copied = name == shipped and not (folder / name).exists()
                hint = f'; for the built-in one, write "{BUILTIN_PREFIX}{name}"' if copied else ""
                raise ScenarioError(f"{prefix}{key}: {error}{hint}") from None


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
    if own := scenario.own_code():
        raise ScenarioError(
            f"{path}: a scenario file cannot hold {type(own[0]).__name__}, which is written in Python"
        )
    names = {kind.load(DATA_DIR / name): BUILTIN_PREFIX + name for kind, name in _BUILTIN.values()}
    names.update(files or {})
    fields = scenario.model_dump(exclude_defaults=True, exclude_none=True)
    fields |= {key: names.get(getattr(scenario, key), fields[key]) for key in fields.keys() & _BUILTIN.keys()}
    for table, farm in zip(fields.get("wind_farms", ()), scenario.wind_farms, strict=True):
        table["chain"] = names.get(farm.chain, table["chain"])
    tables = [f"\n[[{kind}]]\n{_pairs(table)}" for kind in _TABLES for table in fields.pop(kind, ())]
    heading = "".join(
        f"# {''.join(filter(str.isprintable, line))}".rstrip() + "\n" for line in comment.splitlines()
    )
    write_text(
        path, heading + _pairs({"format_version": scenario.format_version(), **fields}) + "".join(tables)
    )


def _pairs(table: Mapping[str, Any]) -> str:
    schedules = {key: table[key][0] for key in ("dispatch_mw", "plan_mw") if len(table.get(key, ())) == 1}
    return "".join(f"{key} = {_value(value)}\n" for key, value in {**table, **schedules}.items())


def _value(value: Any) -> str:
    """One TOML value. tomli-w puts each item of an array on its own line, too long for a day's schedule."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple):
        rows = [", ".join(map(_value, value[start : start + 12])) for start in range(0, len(value), 12)]
        return f"[{rows[0]}]" if len(rows) == 1 else "[\n" + "".join(f"    {row},\n" for row in rows) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
