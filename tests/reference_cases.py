"""Episodes and plans that an independent SciPy implementation of the model computed."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "reference"
FOUR_NODE = str(FOLDER / "four-node.toml")
_SCENARIOS = {
    "three-node": "three-node",
    "three-node-two-batteries": "three-node-two-batteries",
    "four-node": FOUR_NODE,
}


def cases(kind):
    return [
        (scenario, case)
        for name, scenario in _SCENARIOS.items()
        for case in json.loads((FOLDER / f"{name}.cases.json").read_text())[kind]
    ]
