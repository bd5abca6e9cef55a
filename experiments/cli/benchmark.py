"""`gridbalance benchmark`: the table of speeds."""

import importlib
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from grid_env._util.arguments import one_of

# Each part, with the module of the benchmark that has a function of the part's name.
_PARTS = {
    "targets": "planning",
    "four-batteries": "planning",
    "environments": "stepping",
    "new-day": "stepping",
    "large-grids": "stepping",
    "training": "learning",
    "processes": "whole_day",
    "threads": "whole_day",
    "optimum": "whole_day",
    "verification": "whole_day",
    "prediction": "whole_day",
    "whole-days": "planning",
    "scaling": "planning",
    "start-up": "stepping",
}
_ONLY = f"Measure only this part. Repeat for more. The parts are {', '.join(_PARTS)}."


def command(
    only: Annotated[list[str] | None, typer.Option(metavar="PART", help=_ONLY)] = None,
) -> None:
    """Measure how fast the environments and the planners are, and print a Markdown table.

    Each speed is compared with something else that is timed in the same run, and
    with a target. The whole takes about ten minutes, and needs an idle machine.

    Example:

        gridbalance benchmark --only environments
    """
    from experiments.reproduce.benchmark.timing import HEADER

    parts = [one_of("--only", part, list(_PARTS)) for part in only or _PARTS]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", "gymnasium"))
    machine = f"{_processor_name()}, {os.cpu_count()} logical cores"
    print(f"{machine}; Python {platform.python_version()}, {libraries}.\n")
    print(HEADER)
    for part in parts:
        module = importlib.import_module(f"experiments.reproduce.benchmark.{_PARTS[part]}")
        measure = getattr(module, part.replace("-", "_"))
        for row in measure():
            print(row.markdown(), flush=True)


def _processor_name() -> str:
    details = Path("/proc/cpuinfo")  # on Linux, `platform` knows only the architecture
    if details.exists():
        model_name = re.search(r"model name\s*: (.+)", details.read_text())
        if model_name:
            return model_name[1].strip()
    return platform.processor() or platform.machine()
