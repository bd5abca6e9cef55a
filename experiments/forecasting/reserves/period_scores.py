"""How well the sizes of a period held, against what its blocks really needed. A whole day is one block."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from experiments.forecasting import scores
from experiments.forecasting.reserves.blocks import local_time
from experiments.forecasting.reserves.day_results import RELIABILITY_TARGETS, RESERVE_SHARES, DayResults
from experiments.forecasting.reserves.local_days import DIRECTIONS, HOURS
from grid_env._util.array_types import Flags, Floats, Ints

RULES = {"sized": "sized", "fixed": "fixed", "square_root": "square root"}  # each key, and its label
_LEVEL_EDGES = (0.0, 0.3, 0.6, 0.9, 1.0)
_SEASONS = ("December to February", "March to May", "June to August", "September to November")


def pinball_loss(held_mw: Floats, needed_mw: Floats, target: float) -> Floats:
    """Return the cost of the MW too few or too many, which are weighted so that the true quantile costs least."""
    return np.maximum((1 - target) * (needed_mw - held_mw), target * (held_mw - needed_mw))


@dataclass(frozen=True)
class PeriodScores:
    """The scores of a period's results. Their intervals resample whole days, each with all its blocks."""

    results: DayResults
    target: float
    counts: str  # what is counted, as the keys of a summary name it: "days" or "blocks"

    def rules(self) -> dict[str, dict[str, Any]]:
        """Return each rule's scores in each direction."""
        return {
            "sized": self._rule(self.results.sized_mw, self.results.occurs),
            "fixed": self._rule(self.results.fixed_mw, self.results.occurs),
            "square_root": self._rule(self.results.square_root_mw, self.results.occurs),
        }

    def reliability(self) -> list[dict[str, Any]]:
        """Return how often the sized reserve would have fallen short, at each of several targets."""
        results = self.results
        return [
            {
                "target": target,
                **self._short_rates(results.needed_mw > results.at_targets_mw[:, index], results.occurs),
            }
            for index, target in enumerate(RELIABILITY_TARGETS)
        ]

    def batteries(self) -> list[dict[str, Any]]:
        """Return for each share of the reserve the mean battery beside it, and how often that was too small."""
        rows = []
        for share_index, share in enumerate(RESERVE_SHARES):
            sizes_mwh = self.results.battery_mwh[:, share_index]
            row: dict[str, Any] = {"reserve_share": share}
            for index, direction in enumerate(DIRECTIONS):
                row[f"{direction}_mwh"] = float(sizes_mwh[:, index].mean())
            is_short = self.results.charge_needed_mwh[:, share_index] > sizes_mwh[..., None]
            rows.append(row | self._short_rates(is_short, self.results.occurs))
        return rows

    def coverage(self) -> dict[str, list[dict[str, Any]]]:
        """Return the blocks that fell short, by their peak forecast and by season, and the hours that left the band."""
        results = self.results
        months_since_1970 = results.day.astype("datetime64[D]").astype("datetime64[M]").astype(int)
        seasons = (months_since_1970[:, None] + 1) % 12 // 3

        def of_blocks(in_group: Flags) -> dict[str, Any]:
            counted = in_group & results.occurs
            return {self.counts: int(counted.sum()), **self._short_rates(results.is_short, counted)}

        def of_hours(in_group: Flags) -> dict[str, Any]:
            row: dict[str, Any] = {"hours": int(in_group.sum())}
            for index, direction in enumerate(DIRECTIONS):
                row[direction] = float(results.outside_band[:, index][in_group].mean())
            return row

        return {
            "by_level": [span | of_blocks(in_group) for span, in_group in _level_groups(results.peak_mw)],
            "by_season": [
                {"season": _SEASONS[season]} | of_blocks(seasons == season) for season in np.unique(seasons)
            ],
            "band_by_level": [
                span | of_hours(in_group) for span, in_group in _level_groups(results.level_mw)
            ],
        }

    def by_block(self) -> list[dict[str, Any]]:
        """Return the sized reserve's scores for each block of the day."""
        occurs = self.results.occurs
        num_blocks = occurs.shape[1]
        rows = []
        for block in np.flatnonzero(occurs.any(axis=0)).tolist():
            counted = occurs & (np.arange(num_blocks) == block)
            row = {"local_time": local_time(block, HOURS // num_blocks), self.counts: int(counted.sum())}
            rows.append(row | self._rule(self.results.sized_mw, counted))
        return rows

    @cached_property
    def _resamples(self) -> Ints:
        return scores.resample(len(self.results.day))

    def _rule(self, held_mw: Floats, counted: Flags) -> dict[str, Any]:
        needed_mw = self.results.needed_mw
        mean_mw = self._resampled_means(held_mw, counted)
        loss = self._resampled_means(pinball_loss(held_mw, needed_mw, self.target), counted)
        fixed_loss = self._resampled_means(
            pinball_loss(self.results.fixed_mw, needed_mw, self.target), counted
        )
        with np.errstate(all="ignore"):
            loss_over_fixed = loss / fixed_loss
        scored = self._short_rates(needed_mw > held_mw, counted)
        for index, direction in enumerate(DIRECTIONS):
            scored[direction] |= scores.estimate("mean_mw", mean_mw[:, index])
            scored[direction] |= scores.estimate("pinball_loss", loss[:, index])
            scored[direction] |= scores.estimate("loss_over_fixed", loss_over_fixed[:, index])
        return scored

    def _short_rates(self, is_short: Flags, counted: Flags) -> dict[str, Any]:
        """Return each direction's number and share of short blocks, among those that are `counted`."""
        resampled_rates = self._resampled_means(is_short.astype(np.float64), counted)
        rates = {}
        for index, direction in enumerate(DIRECTIONS):
            short = is_short[:, index][counted]
            row = {
                f"short_{self.counts}": int(short.sum()),
                **scores.estimate("short_rate", resampled_rates[:, index]),
            }
            rates[direction] = scores.widened(row, "short_rate", short) if len(short) else row
        return rates

    def _resampled_means(self, values: Floats, counted: Flags) -> Floats:
        """Return the mean of the counted blocks in each resample, as [resamples, directions].

        `values` is [days, directions, blocks], and `counted` is [days, blocks].
        """
        daily_sums = values.sum(axis=-1, where=counted[:, None])
        daily_counts = counted.sum(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            return daily_sums[self._resamples].sum(axis=1) / daily_counts[self._resamples].sum(axis=1)


def _level_groups(level_mw: Floats) -> list[tuple[dict[str, float], Flags]]:
    """Return each range of the forecast that has values, with the flags of those values."""
    edges_mw = np.quantile(level_mw, _LEVEL_EDGES)
    group_of_value = np.searchsorted(edges_mw[1:-1], level_mw)
    groups = []
    for group in np.unique(group_of_value):
        span = {"from_mw": float(edges_mw[group]), "to_mw": float(edges_mw[group + 1])}
        groups.append((span, group_of_value == group))
    return groups
