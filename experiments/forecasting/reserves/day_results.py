"""What each day of a period held and what it needed, block by block. A whole day is one block."""

from typing import NamedTuple

import numpy as np

from experiments.forecasting.reserves.battery import Mixes, charge_needed_mwh
from experiments.forecasting.reserves.local_days import DIRECTIONS, SIGNS, by_block, by_hour
from experiments.forecasting.reserves.request import ReserveRequest
from experiments.forecasting.reserves.sizing import SizedDay
from grid_env._util.array_types import Flags, Floats, Ints

RELIABILITY_TARGETS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
RESERVE_SHARES = (0.75, 0.5, 0.25, 0.0)  # of the sized reserve, beside a battery


class DayResults(NamedTuple):
    """What was held and what was needed on each day. Every array has the days as a first axis, before those given."""

    day: Ints  # since 1970
    past_days: Ints
    occurs: Flags  # [blocks] false for one that the clocks skip
    sized_mw: Floats  # [directions, blocks]
    fixed_mw: Floats  # [directions, blocks]
    square_root_mw: Floats  # [directions, blocks]
    needed_mw: Floats  # [directions, blocks]
    at_targets_mw: Floats  # [reliability targets, directions, blocks] the sized reserve at other targets
    level_mw: Floats  # [24] the hourly forecast
    peak_mw: Floats  # [blocks] the highest forecast
    outside_band: Flags  # [directions, 24]
    battery_mwh: Floats  # [reserve shares, directions] the battery's size
    # [reserve shares, directions, blocks] the size that would have been just enough.
    charge_needed_mwh: Floats

    @classmethod
    def of_day(cls, request: ReserveRequest, sized: SizedDay) -> "DayResults":
        """Return the results of one day that has been measured, without the axis of days."""
        days = sized.fit.days
        target = request.target
        least_mw = request.least_mw
        hours = request.lengths_of_blocks(sized.number)
        reserve_mw = sized.reserve_mw(target)
        samples_mw = sized.samples_mw()
        shortfall_mw = days.shortfall_mw[sized.row]
        path_mw = by_block(shortfall_mw[None], sized.block_hours)

        batteries_mwh = np.zeros((len(RESERVE_SHARES), len(DIRECTIONS)))
        charges_mwh = np.zeros((*batteries_mwh.shape, len(hours)))
        for index, sign in enumerate(SIGNS):
            mixes = Mixes(sign * samples_mw, reserve_mw[index], hours, target)
            for share_index, share in enumerate(RESERVE_SHARES):
                smaller_mw = np.maximum(reserve_mw[index] * share, least_mw[index])
                batteries_mwh[share_index, index] = mixes.battery_mwh(smaller_mw)
                charges_mwh[share_index, index] = charge_needed_mwh(sign * path_mw, smaller_mw, hours)[:, 0]
        above_band_mw = by_hour(shortfall_mw) - sized.band_mw(target)
        return cls(
            day=np.array(sized.number),
            past_days=np.array(len(sized.past)),
            occurs=hours > 0,
            sized_mw=np.maximum(reserve_mw, least_mw),
            fixed_mw=np.maximum(sized.fixed_rule_mw(target), least_mw),
            square_root_mw=np.maximum(sized.square_root_rule_mw(target), least_mw),
            needed_mw=sized.needed_mw,
            at_targets_mw=np.array([sized.reserve_mw(other) for other in RELIABILITY_TARGETS]),
            level_mw=by_hour(days.level_mw[sized.row]),
            peak_mw=sized.peak_mw,
            outside_band=SIGNS[:, None] * above_band_mw > 0,
            battery_mwh=batteries_mwh,
            charge_needed_mwh=charges_mwh,
        )

    @classmethod
    def stacked(cls, days: list["DayResults"]) -> "DayResults":
        """Return the results of single days as one record."""
        return cls._make(np.array(field) for field in zip(*days, strict=True))

    @property
    def is_short(self) -> Flags:
        """Whether the sized reserve fell short, as [days, directions, blocks]."""
        return (self.needed_mw > self.sized_mw) & self.occurs[:, None]
