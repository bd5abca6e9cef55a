"""Planners ask about the physics, and read only the plain facts of the kernel's `Grid`."""

import ast
import dataclasses
from pathlib import Path

import agents
from grid_env.kernel.records import Grid
from grid_env.kernel.surface import PLAIN_FACTS

GRID_FIELDS = {field.name for field in dataclasses.fields(Grid)}
SOURCES = [
    path.read_text() for path in Path(agents.__file__).parent.rglob("*.py") if "learning" not in path.parts
]


def is_grid(node):
    name = getattr(node, "id", None) or getattr(node, "attr", "")
    return "grid" in name.split("_") or name == "weather"


def fields_read(source):
    nodes = ast.walk(ast.parse(source))
    return {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and is_grid(node.value)
    } & GRID_FIELDS


def test_a_read_is_found_however_the_grid_is_reached():
    source = "grid.inertia, search.grid.error_at, self._grid_in_service.ramp_mw, battery.power_mw"
    assert fields_read(source) == {"inertia", "error_at", "ramp_mw"}


def test_planners_read_exactly_the_stated_facts():
    stated = {name for names in PLAIN_FACTS.values() for name in names}
    assert set().union(*map(fields_read, SOURCES)) == stated


def test_no_planner_asks_which_error_model_it_has():
    nodes = [node for source in SOURCES for node in ast.walk(ast.parse(source))]
    read = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert not read & {"joint_errors", "series_errors", "wind_model", "error_model", "carried"}
