"""The state of the grid: one vector, with a property for each of its parts."""

from typing import Any, NamedTuple

import numpy as np

from grid_env._util.array_types import Flags, Floats, Ints


class Layout(NamedTuple):
    """The slices of a state's vector that `State` reads. The step is its first value.

    A task's layout comes from its table in `state_parts.py`. A part that the scenario lacks has an empty slice.
    """

    frequency: slice
    angle: slice
    dispatch: slice
    energy: slice
    error: slice  # of each wind farm
    wind: slice = slice(0, 0)  # the states of the error model's Markov chains
    day: slice = slice(0, 0)  # the day's load and outlook, where each episode is a new day
    devices: str = ""  # a digest of the step's length and the devices' sizes, which give a state its meaning
    solar: slice = slice(0, 0)  # the error of each solar farm
    demand: slice = slice(0, 0)  # its error with the sign turned, where the scenario has `series_errors`
    outages: slice = slice(0, 0)  # 1 for each generator and line that is out of service


class State:
    """The state of the grid at one time, as in `info["state"]`.

    It holds everything that the future depends on, but none of the coming forecast errors. It may also be a batch of
    states. Every property then has a leading axis over the batch, and `batch[i]` is one state.

    All values lie in the float64 array `vector`, and `layout` says where. To make a state, use `Model.initial_state`.
    """

    def __init__(self, layout: Layout, vector: Floats) -> None:
        self.layout = layout
        self.vector = vector

    @property
    def step(self) -> Any:
        """The number of steps since the day began: an int, or an array of them for a batch."""
        if self.vector.ndim == 1:
            return int(self.vector[0])
        return self.vector[:, 0].astype(np.int64)

    @property
    def frequency_hz(self) -> Floats:
        """Each node's deviation from the nominal frequency, in Hz."""
        return self.vector[..., self.layout.frequency]

    @property
    def angle_rad(self) -> Floats:
        """Each node's voltage angle in radians, relative to the first node. These angles decide the lines' flows."""
        return self.vector[..., self.layout.angle]

    @property
    def dispatch_mw(self) -> Floats:
        """Each generator's output in MW, not counting the reserve that it delivers."""
        return self.vector[..., self.layout.dispatch]

    @property
    def energy_mwh(self) -> Floats:
        """The energy stored in each battery, in MWh."""
        return self.vector[..., self.layout.energy]

    @property
    def wind_error_mw(self) -> Floats:
        """Each wind farm's forecast error in MW, before its output is clipped to lie between zero and its rating."""
        return self.vector[..., self.layout.error]

    @property
    def solar_error_mw(self) -> Floats:
        """Each solar farm's forecast error in MW, before its output is clipped to lie between zero and its rating."""
        return self.vector[..., self.layout.solar]

    @property
    def out_of_service(self) -> Flags:
        """For each generator and line that can fail, whether it is out. The order is that of `Model.outages.names`."""
        return self.vector[..., self.layout.outages] > 0

    @property
    def wind_state(self) -> Ints:
        """The number of the present state of each Markov chain in the model of the forecast errors.

        The error alone tells the state of the paper's chain, so there this is empty, unless the scenario has outages.
        """
        return self.vector[..., self.layout.wind].astype(np.int64)

    @property
    def day(self) -> Floats:
        """The values that describe this state's day, as `Model.on_day` takes them. Empty without a `year`."""
        return self.vector[..., self.layout.day]

    def __getitem__(self, index: Any) -> "State":
        if self.vector.ndim == 1:
            raise TypeError("only a batch of states can be indexed; read a field such as state.energy_mwh")
        return State(self.layout, self.vector[index])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State):
            return False
        return self.layout == other.layout and np.array_equal(self.vector, other.vector)

    def __hash__(self) -> int:
        return hash((self.vector + 0.0).tobytes())  # adding zero turns −0.0 into the 0.0 that it equals

    def __repr__(self) -> str:
        return (
            f"State(step={self.step}, frequency_hz={self.frequency_hz}, dispatch_mw={self.dispatch_mw}, "
            f"energy_mwh={self.energy_mwh}, wind_error_mw={self.wind_error_mw})"
        )


class StateBatch(State, np.ndarray[Any, Any]):  # type: ignore[misc]
    """A batched `State` that is also an array, since Gymnasium's `DictInfoToList` splits nothing else.

    It is compared, printed and pickled as a `State`, so it overrides the array's methods for those.
    """

    def __new__(cls, layout: Layout, vector: Floats) -> "StateBatch":
        return vector.view(cls)

    def __init__(self, layout: Layout, vector: Floats) -> None:
        self.layout = layout

    @property
    def vector(self) -> Floats:  # type: ignore[override]
        """The same memory as a plain array."""
        return self.view(np.ndarray)

    def __array_finalize__(self, source: Any) -> None:
        """Give NumPy's copies and views of a batch its layout."""
        if isinstance(source, StateBatch):
            self.layout = source.layout

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __str__(self) -> str:
        return repr(self)

    def __format__(self, spec: str) -> str:
        return format(repr(self), spec)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.__reduce__()

    def __reduce__(self) -> tuple[Any, ...]:
        return StateBatch, (self.layout, self.vector)
