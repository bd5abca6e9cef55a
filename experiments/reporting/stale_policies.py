"""The policy files that an earlier run left in a results folder, and that a run which overwrites it removes.

A file counts only if the earlier run's summary names it, which tells it from a user's own files.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from experiments.play.naming.agent_specs import AgentSpec, parse_agent

_UNREADABLE_SUMMARY = (OSError, ValueError, LookupError, TypeError, AttributeError)
_POLICY_FILE = re.compile(r"[\w-]+\.(zip|npz)")


def earlier_summary(out: Path) -> dict[str, Any]:
    """Return what summary.json holds in a folder, or nothing if it cannot be read."""
    with suppress(*_UNREADABLE_SUMMARY):
        return dict(json.loads((out / "summary.json").read_bytes()))
    return {}


def earlier_policies(out: Path, specs: Iterable[AgentSpec]) -> list[str]:
    """Return the policies that an earlier comparison trained, apart from those that these agents are loaded from."""
    names: list[str] = []
    with suppress(*_UNREADABLE_SUMMARY):
        summary = earlier_summary(out)
        rows = [row for each in (summary, *summary.get("variants", ())) for row in each["agents"]]
        names = [row["policy"] for row in rows if _POLICY_FILE.fullmatch(row.get("policy") or "")]
    return _unused(out, names, specs)


def earlier_policy(out: Path, summary: str, spec: AgentSpec) -> list[str]:
    """Return policy.zip if the run that wrote the file `summary` trained it, and this agent is not loaded from it."""
    with suppress(*_UNREADABLE_SUMMARY):
        earlier_agent = json.loads((out / summary).read_bytes())["agent"]
        if parse_agent(earlier_agent).needs_training:
            return _unused(out, ["policy.zip"], [spec])
    return []


def _unused(out: Path, names: Iterable[str], specs: Iterable[AgentSpec]) -> list[str]:
    """Return those of the files in `out` that no agent's option names."""
    used: set[Path] = set()
    for spec in specs:
        used.update(Path(str(value)).resolve() for value in spec.options.values())
    return [name for name in names if (out / name).is_file() and (out / name).resolve() not in used]
