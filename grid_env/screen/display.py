"""The screen's readings as the observation of `OperatorWrapper`, either flat or by node, line and battery."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from grid_env._util.array_types import Floats, Singles
from grid_env.model.model import Model
from grid_env.model.state_parts import AHEAD_HOURS, device_labels
from grid_env.scenario.labels import line_labels
from grid_env.screen.readings import Readings, Screen

BOUND = 10.0
_LINE_HOURS = (1, 3)
_VALUES_AT_ONCE = 2**18  # so that a large batch stays in the cache

Columns = dict[str, Floats]  # each has a row for each state, and a column for each node, line or device


class Delivered(NamedTuple):
    """What the devices did in the step that led to each state."""

    storage_mw: Floats  # [states, batteries]
    reserve_mw: Floats  # [states, generators]


class Display(ABC):
    """Scales the readings of a batch into a row of values for each state, from which its observation is made."""

    names: Any  # of an observation's values
    space: spaces.Space[Any]  # of one observation
    size: int  # of one row

    def __init__(self, model: Model) -> None:
        self._model = model
        self._screen = Screen(model)
        self.power_unit_mw = self._screen.view.frequency.tolerated_imbalance_mw()

    def rows(self, state: Any, delivered: Delivered) -> Singles:
        """Return the values of a state, or of a batch, with a row for each."""
        vectors = np.atleast_2d(self._model.as_state(state).vector)
        rows = np.empty((len(vectors), self.size), np.float32)
        chunk_size = max(1, _VALUES_AT_ONCE // self.size)
        for start in range(0, len(rows), chunk_size):
            chunk = slice(start, start + chunk_size)
            of_chunk = Delivered(delivered.storage_mw[chunk], delivered.reserve_mw[chunk])
            np.concatenate(self._blocks(self._screen.read(vectors[chunk]), of_chunk), axis=1, out=rows[chunk])
        rows[np.isnan(rows)] = 0.0  # where the swing equation had no solution
        return rows.clip(-BOUND, BOUND, out=rows)

    @abstractmethod
    def observation(self, rows: Singles) -> Any:
        """Return the observation of one row, or the batched observation of several."""

    @abstractmethod
    def _blocks(self, readings: Readings, delivered: Delivered) -> list[Any]:
        """Return the parts of the rows, in order."""

    def _example(self) -> tuple[Readings, Delivered]:
        """Return any one state's readings, from which names and sizes can be told."""
        grid = self._model.grid
        at_rest = Delivered(np.zeros((1, grid.num_batteries)), np.zeros((1, grid.num_generators)))
        return self._screen.read(self._model.initial_state()), at_rest

    def _of_grid(self, readings: Readings, delivered: Delivered) -> Columns:
        least_mw, most_mw = readings.reserve_range_mw.sum(axis=2)
        left_down_mw, left_up_mw = _reserve_left_mw(readings, delivered)
        powers_mw = {
            "surplus": readings.surplus_mw,
            "demand_error": readings.demand_error_mw,
            "lost_generation": readings.lost_mw.sum(axis=1),
            "reserve_up": most_mw,
            "reserve_down": -least_mw,
            "reserve_left_up": left_up_mw.sum(axis=1),
            "reserve_left_down": left_down_mw.sum(axis=1),
        }
        values = {
            "time_of_day": 2 * readings.states.step / self._model.steps - 1,
            "frequency": readings.states.frequency_hz.mean(axis=1) / self._model.grid.frequency_limit_hz,
            **{name: power_mw / self.power_unit_mw for name, power_mw in powers_mw.items()},
        }
        return {name: value[:, None] for name, value in values.items()}

    def _of_lines(self, readings: Readings) -> Columns:
        planned = {f"planned_loading[+{hours}h]": readings.planned_loading(hours) for hours in _LINE_HOURS}
        return {"loading": readings.loading, "loading_at_rest": readings.loading_at_rest, **planned}

    def _of_batteries(self, readings: Readings, delivered: Delivered) -> Columns:
        grid = self._model.grid
        least_mw, most_mw = readings.flexibility_range_mw
        return {
            "soc": _share(readings.states.energy_mwh, grid.capacity_mwh),
            "power": _share(delivered.storage_mw, grid.power_mw),
            "can_charge": _share(most_mw, grid.power_mw),
            "can_discharge": _share(-least_mw, grid.power_mw),
        }


class FlatDisplay(Display):
    """One vector, with a name for each value."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        labels = _labels_by_kind(model)
        self.names = []
        for kind, columns in self._tables(*self._example()).items():
            if kind == "grid":
                self.names += list(columns)
            else:
                self.names += [f"{quantity}[{label}]" for quantity in columns for label in labels[kind]]
        self.size = len(self.names)
        self.space = _box(self.size)

    def observation(self, rows: Singles) -> Any:
        return rows

    def _blocks(self, readings: Readings, delivered: Delivered) -> list[Floats]:
        return [block for columns in self._tables(readings, delivered).values() for block in columns.values()]

    def _tables(self, readings: Readings, delivered: Delivered) -> dict[str, Columns]:
        outages = self._model.outages
        wind = slice(len(self._model.scenario.wind_farms))
        solar = slice(wind.stop, None)
        farms = {"error": readings.farm_error_mw / self.power_unit_mw}
        for hours in AHEAD_HOURS:
            farms[f"forecast[+{hours}h]"] = _share(readings.forecast_mw(hours), self._model.grid.rated_mw)
        return {
            "grid": self._of_grid(readings, delivered),
            "batteries": self._of_batteries(readings, delivered),
            "wind_farms": {f"wind_{name}": values[:, wind] for name, values in farms.items()},
            "solar_farms": {f"solar_{name}": values[:, solar] for name, values in farms.items()},
            "lines": self._of_lines(readings),
            "generators that can fail": {
                "generator_out": readings.generator_out[:, outages.generators].astype(np.float64)
            },
            "lines that can fail": {"line_out": readings.line_out[:, outages.lines].astype(np.float64)},
        }


class GraphDisplay(Display):
    """A table for the nodes, the lines and the batteries, with a name for each column, and the nodes that they join."""

    def __init__(self, model: Model) -> None:
        from scipy import sparse  # here, to keep `import grid_env` quick

        super().__init__(model)
        grid = model.grid
        nodes = sparse.eye_array(grid.num_nodes, format="csr")
        self._node_of_farm = nodes[grid.farm_node]
        self._node_of_generator = nodes[grid.generator_node]
        self._links = {
            "line_nodes": np.column_stack([grid.line_from, grid.line_to]).astype(np.int64),
            "battery_nodes": grid.battery_node.astype(np.int64),
        }
        self.names = {kind: list(columns) for kind, columns in self._tables(*self._example()).items()}
        counts = {"grid": (), "nodes": (grid.num_nodes,), "lines": (grid.num_lines,)}
        counts["batteries"] = (grid.num_batteries,)
        self._shapes = {kind: (*counts[kind], len(names)) for kind, names in self.names.items()}
        self.size = sum(map(math.prod, self._shapes.values()))
        tables = {kind: _box(*shape) for kind, shape in self._shapes.items()}
        links = {
            key: spaces.Box(0, grid.num_nodes, ends.shape, np.int64) for key, ends in self._links.items()
        }
        self.space = spaces.Dict({**tables, **links})

    def observation(self, rows: Singles) -> Any:
        batch = rows.shape[:-1]
        observation: dict[str, Any] = {}
        start = 0
        for kind, shape in self._shapes.items():
            end = start + math.prod(shape)
            observation[kind] = rows[..., start:end].reshape(*batch, *shape)
            start = end
        for key, ends in self._links.items():
            observation[key] = np.broadcast_to(ends, (*batch, *ends.shape)).copy()
        return observation

    def _blocks(self, readings: Readings, delivered: Delivered) -> list[Singles]:
        count = len(readings.states.vector)
        tables = self._tables(readings, delivered).values()
        stacked = [
            np.stack(np.broadcast_arrays(*columns.values()), axis=2, dtype=np.float32) for columns in tables
        ]
        return [table.reshape(count, -1) for table in stacked]

    def _tables(self, readings: Readings, delivered: Delivered) -> dict[str, Columns]:
        grid = self._model.grid
        strength_mw = np.abs(grid.susceptance_mw)
        lines = {
            "out": readings.line_out.astype(np.float64),
            "rating": _share(self._screen.rating_mw, self._screen.rating_mw.max(initial=0.0)),
            "susceptance": _share(grid.susceptance_mw, strength_mw.max(initial=0.0)),
        }
        batteries = {
            "rating": _share(grid.power_mw, grid.power_mw.max(initial=0.0)),
            "capacity": _share(grid.capacity_mwh, grid.capacity_mwh.max(initial=0.0)),
        }
        return {
            "grid": self._of_grid(readings, delivered),
            "nodes": self._of_nodes(readings, delivered),
            "lines": self._of_lines(readings) | lines,
            "batteries": self._of_batteries(readings, delivered) | batteries,
        }

    def _of_nodes(self, readings: Readings, delivered: Delivered) -> Columns:
        grid = self._model.grid
        left_down_mw, left_up_mw = _reserve_left_mw(readings, delivered)
        powers_mw = {
            "farm_error": readings.farm_error_mw @ self._node_of_farm,
            "demand_error": np.outer(readings.demand_error_mw, grid.load_share),
            "lost_generation": readings.lost_mw @ self._node_of_generator,
            "reserve_left_up": left_up_mw @ self._node_of_generator,
            "reserve_left_down": left_down_mw @ self._node_of_generator,
        }
        columns = {
            "frequency": readings.states.frequency_hz / grid.frequency_limit_hz,
            **{name: power_mw / self.power_unit_mw for name, power_mw in powers_mw.items()},
            "generators_out": readings.generator_out.astype(np.float64) @ self._node_of_generator,
        }
        most_rated_mw = (grid.rated_mw @ self._node_of_farm).max()
        for hours in AHEAD_HOURS:
            forecast_mw = readings.forecast_mw(hours) @ self._node_of_farm
            columns[f"forecast[+{hours}h]"] = _share(forecast_mw, most_rated_mw)
        return columns


def _reserve_left_mw(readings: Readings, delivered: Delivered) -> tuple[Floats, Floats]:
    """Return how much further each generator's reserve could go down, and up, from what it delivers."""
    least_mw, most_mw = readings.reserve_range_mw
    reserve_mw = delivered.reserve_mw.clip(least_mw, most_mw)
    return reserve_mw - least_mw, most_mw - reserve_mw


def _share(values: Floats, whole: Any) -> Floats:
    """Return the values as shares of a whole. Where that is zero, they are zero too."""
    return values / np.where(whole > 0, whole, np.inf)


def _labels_by_kind(model: Model) -> dict[str, list[str]]:
    scenario = model.scenario
    labels = {
        kind: device_labels(getattr(scenario, kind)) for kind in ("batteries", "wind_farms", "solar_farms")
    }
    labels["lines"] = line_labels(scenario)
    for kind in ("generator", "line"):
        labels[f"{kind}s that can fail"] = [name for of_kind, name in model.outages.names if of_kind == kind]
    return labels


def _box(*shape: int) -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, shape, np.float32)
