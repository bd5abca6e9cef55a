"""The day for which an imported grid is sized and dispatched: its load, wind forecast and forecast errors."""

import math
from dataclasses import dataclass

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_PROFILE, DATA_DIR
from grid_env.importing.options import ImportOptions
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain

_MAX_SCHEDULE_VALUES = 1440


def rounded(value: float, digits: int = 6) -> float:
    """Return a value rounded to significant digits, so that the scenario file is easy to read."""
    return float(f"{value:.{digits}g}")


def typical_error_mw(chain: WindChain) -> float:
    """Return the root mean square of the errors that the chain was fitted to."""
    visits = np.sum(chain.counts, axis=1, dtype=np.float64)
    return math.sqrt(np.average(np.square(chain.error_mw), weights=visits))


@dataclass(frozen=True)
class DesignDay:
    """A profile and a chain, both in the data's own MW."""

    profile: Profile
    chain: WindChain

    @property
    def wind_share(self) -> float:
        """The mean wind forecast divided by the mean load."""
        return sum(self.profile.wind_forecast_mw) / sum(self.profile.load_mw)

    @property
    def highest_wind_mw(self) -> float:
        """The peak forecast plus the chain's largest surplus."""
        return max(self.profile.wind_forecast_mw) + max(0.0, *self.chain.error_mw)

    @property
    def schedule_seconds(self) -> Floats:
        """The fewest evenly spaced times that include the profile's own."""
        spacing_seconds = math.gcd(DAY_SECONDS, *self.profile.time_seconds)
        count = min(DAY_SECONDS // spacing_seconds, _MAX_SCHEDULE_VALUES)
        return np.arange(count) * DAY_SECONDS / count

    def with_wind_share(self, share: float) -> "DesignDay":
        """Return the day with another `wind_share`.

        The load is what changes, so that the chain and measured errors keep the scale of the forecast.
        """
        if share == self.wind_share:
            return self
        load_mw = _scaled(self.profile.load_mw, self.wind_share / share)
        return DesignDay(self.profile.model_copy(update={"load_mw": load_mw}), self.chain)


def load_day(options: ImportOptions) -> DesignDay:
    """Return the profile and chain that the options name, or the built-in ones."""
    builtin = WindChain.load(DATA_DIR / BUILTIN_CHAIN)
    chain = builtin if options.chain is None else WindChain.load(options.chain)
    profile = Profile.load(DATA_DIR / BUILTIN_PROFILE if options.profile is None else options.profile)
    if not typical_error_mw(chain):
        raise InputError(f"{options.chain}: its error is always zero, so there is nothing to balance")
    if not any(profile.load_mw) or not any(profile.wind_forecast_mw):
        raise InputError(f"{options.profile}: load_mw or wind_forecast_mw is zero all day")
    if options.chain is not None and options.profile is None:
        # The built-in day is all of Germany's. Bring it to the size of the region that the chain describes.
        size = typical_error_mw(chain) / typical_error_mw(builtin)
        load_mw = _scaled(profile.load_mw, size)
        forecast_mw = _scaled(profile.wind_forecast_mw, size)
        profile = profile.model_copy(update={"load_mw": load_mw, "wind_forecast_mw": forecast_mw})
    return DesignDay(profile, chain)


def _scaled(values: tuple[float, ...], factor: float) -> tuple[float, ...]:
    return tuple(rounded(value * factor) for value in values)
