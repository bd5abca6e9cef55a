"""The source as a house without circles, with a small public surface."""

import ast
import importlib
import re
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["grid_env", "agents", "experiments"]
PUBLIC = (
    *("grid_env", "grid_env.readers.history", "grid_env.importing", "agents", "agents.learning"),
    *("experiments.evaluation", "experiments.trade_offs", "experiments.forecasting", "experiments.download"),
)


@cache
def sources():
    return {
        path: ast.parse(path.read_text()) for package in PACKAGES for path in (ROOT / package).rglob("*.py")
    }


def test_only_the_command_line_spells_a_flag():
    spelled = [
        (path.name, node.lineno)
        for path, tree in sources().items()
        for node in ast.walk(tree)
        if "cli" not in path.parts
        and isinstance(node, ast.Constant)
        and re.search("--[a-z]{2}| --$", str(node.value))
    ]
    assert spelled == []


@cache
def imports():
    """Pairs of importer and imported, those inside functions and those for annotations too."""
    trees = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): tree
        for path, tree in sources().items()
    }
    pairs = set()
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                pairs |= {(module, alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                pairs |= {(module, name if name in trees else node.module) for name in names}
    return {(ours, theirs) for ours, theirs in pairs if theirs in trees and theirs != ours}


def circles(pairs):
    return [
        sorted(part) for part in nx.strongly_connected_components(nx.DiGraph(list(pairs))) if len(part) > 1
    ]


def between_neighbours(pairs):
    """Each import as one between the two files or folders that lie side by side above its ends."""
    for pair in pairs:
        ours, theirs = (name.split(".") for name in pair)
        for depth, (one, other) in enumerate(zip(ours, theirs, strict=False), 1):
            if one != other:
                yield ".".join(ours[:depth]), ".".join(theirs[:depth])
                break


def test_no_files_and_no_folders_import_each_other_in_a_circle():
    assert circles(imports()) == circles(between_neighbours(imports())) == []
    one_more = imports() | {("grid_env.uncertainty.contract", "grid_env.network.elimination")}
    assert circles(between_neighbours(one_more)) and not circles(one_more)


def test_imports_point_one_way():
    assert {pair for pair in between_neighbours(imports()) if "." not in pair[0]} == {
        ("agents", "grid_env"),
        ("experiments", "agents"),
        ("experiments", "grid_env"),
    }


def importers(prefix):
    return {ours for ours, theirs in imports() if theirs.startswith(prefix) and not ours.startswith(prefix)}


def test_the_readers_lie_at_the_edge_and_nothing_imports_the_command_line():
    inner = {name.split(".")[1] for name in importers("grid_env.readers") if name.startswith("grid_env")}
    assert inner - {"_old_names"} == {"importing", "replay", "scenario", "catalogue"}
    in_scenario = {name for name in importers("grid_env.readers") if name.startswith("grid_env.scenario")}
    assert in_scenario == {"grid_env.scenario.daily_reserve"}
    assert importers("experiments.cli") == {"experiments.__main__"}


def test_planners_use_the_kernel_through_its_surface():
    used = {theirs for ours, theirs in imports() if ours.startswith("agents") and "grid_env.kernel" in theirs}
    assert used == {"grid_env.kernel.surface"}


def test_one_file_talks_to_the_solver():
    assert [path.name for path in sources() if re.search("import highspy|linprog", path.read_text())] == [
        "programme.py"
    ]


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("docs/examples/*.py"))],
    ids=lambda page: page.name,
)
def test_the_manual_imports_only_public_names(page):
    for module, names in re.findall(
        rf"^from ((?:{'|'.join(PACKAGES)})\S*) import (.*)", page.read_text(), re.MULTILINE
    ):
        assert module in PUBLIC and set(names.split(", ")) <= set(importlib.import_module(module).__all__)


def test_no_package_has_more_than_a_few_loose_files():
    for package in PACKAGES:
        assert len(list((ROOT / package).glob("*.py"))) <= 3, package


def test_one_line_installs_the_old_names_and_no_other_mentions_them():
    mentions = [
        path.relative_to(ROOT).as_posix()
        for path in sources()
        if "_old_names" not in path.parts
        for line in path.read_text().splitlines()
        if "_old_names" in line
    ]
    assert mentions == ["grid_env/__init__.py"]
