"""Each planner refuses the features that it does not list."""

import json
import subprocess
import sys

import pytest

from agents import Foresight, ReductionError, TreePlanner
from agents.tree.pruned_search import PrunedSearch
from grid_env import InputError, Model
from tests.short_days import short_day, with_outages

# Adds a feature to the source of `features.py` as it is imported, gives it to every task, and builds every planner.
WITH_A_NEW_FEATURE = """
import json, sys
from importlib.machinery import PathFinder, SourceFileLoader

class WithLateReserve(SourceFileLoader):
    def get_code(self, name):
        source = self.get_source(name).replace("    SOLAR = ", "    LATE_RESERVE = 'late reserve'\\n    SOLAR = ")
        source = source.replace("Feature.SOLAR: ", "Feature.LATE_RESERVE: True, Feature.SOLAR: ")
        return compile(source, self.path, "exec")

class Finder:
    def find_spec(self, name, path=None, target=None):
        if name == "grid_env.model.features":
            spec = PathFinder.find_spec(name, path)
            spec.loader = WithLateReserve(name, spec.origin)
            return spec

sys.meta_path.insert(0, Finder())
import agents
from grid_env import InputError, Model

model = Model()
more_arguments = {"TradeOff": ["failure"], "verify": [agents.Idle(model)]}
refusals = {}
for name in sys.argv[1:]:
    try:
        getattr(agents, name)(model, *more_arguments.get(name, []))
    except InputError as error:
        refusals[name] = [type(error).__name__, str(error)]
print(json.dumps(refusals))
"""
RULES = ["Idle", "Random", "Greedy"]
ON_THE_FULL_MODEL = ["TreePlanner", "Mpc", "SearchPlanner", "LowerBound", "Shield"]
ON_THE_REDUCED_MODEL = ["Optimal", "solve_day", "Foresight", "TradeOff", "Advantages", "verify"]


def test_all_but_the_rules_refuse_a_new_feature_without_being_edited():
    command = [sys.executable, "-c", WITH_A_NEW_FEATURE, *RULES, *ON_THE_FULL_MODEL, *ON_THE_REDUCED_MODEL]
    refusals = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    expected = dict.fromkeys(ON_THE_FULL_MODEL, "InputError") | dict.fromkeys(
        ON_THE_REDUCED_MODEL, "ReductionError"
    )
    assert {name: kind for name, (kind, _) in refusals.items()} == expected
    assert all("does not support late reserve" in message for _, message in refusals.values())


def test_outages_are_searched_exhaustively_and_refused_by_name_where_they_are_not_listed():
    plain = short_day(steps=4)
    failing = Model(with_outages(plain.scenario))
    assert (TreePlanner(plain).search, TreePlanner(failing).search) == ("pruned", "exhaustive")
    with pytest.raises(InputError, match="the pruned search does not support outages"):
        PrunedSearch(failing, 2, safety=False, max_states=None)
    with pytest.raises(ReductionError, match="the foresight bound does not support outages"):
        Foresight(failing)
