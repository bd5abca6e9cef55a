"""The day's load and wind, scaled to a case."""

import math
from dataclasses import dataclass

import numpy as np

from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import InputError
from grid_env._util.files import BUILTIN_CHAIN, BUILTIN_PROFILE, DATA_DIR
from grid_env.importing.options import ImportOptions
from grid_env.scenario.profile import Profile
from grid_env.uncertainty.chain import WindChain

_MAX_SCHEDULE_VALUES = 1440


def rounded(value: float, digits: int = 6) -> float:
    """To significant digits, so that the file is easy to read."""
    return float(f"{value:.{digits}g}")


def typical_error_mw(chain: WindChain) -> float:
    """The root mean square of the errors that the chain was fitted to."""
    visits = np.sum(chain.counts, axis=1, dtype=np.float64)
    return math.sqrt(np.average(np.square(chain.error_mw), weights=visits))


@dataclass(frozen=True)
class DesignDay:
    """A profile and a chain, both in the data's own MW."""

    profile: Profile
    chain: WindChain

    @property
    def wind_share(self) -> float:
        """The mean forecast over the mean load."""
        return sum(self.profile.wind_forecast_mw) / sum(self.profile.load_mw)

    @property
    def highest_wind_mw(self) -> float:
        """The peak forecast plus the chain's largest surplus."""
        return max(self.profile.wind_forecast_mw) + max(0.0, *self.chain.error_mw)

    @property
    def schedule_seconds(self) -> np.ndarray:
        """The fewest evenly spaced times that include the profile's own."""
        count = min(DAY_SECONDS // math.gcd(DAY_SECONDS, *self.profile.time_seconds), _MAX_SCHEDULE_VALUES)
        return np.arange(count) * DAY_SECONDS / count

    def with_wind_share(self, share: float) -> "DesignDay":
        """The load is what changes, so that the chain and measured errors keep the scale of the forecast."""
        if share == self.wind_share:
            return self
        factor = self.wind_share / share
        load = tuple(rounded(value * factor) for value in self.profile.load_mw)
        return DesignDay(self.profile.model_copy(update={"load_mw": load}), self.chain)


def load_day(options: ImportOptions) -> DesignDay:
    """The profile and chain that the options name, or the built-in ones."""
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
        columns = ("load_mw", "wind_forecast_mw")
        profile = profile.model_copy(
            update={
                name: tuple(rounded(value * size) for value in getattr(profile, name)) for name in columns
            }
        )
    return DesignDay(profile, chain)
