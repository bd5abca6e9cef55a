"""The last stage: from the sources of all files to one history on a regular timeline."""

from grid_env.readers.history.merge.joining import SeriesHistory, join_series
from grid_env.readers.history.merge.merging import check_measured, merge_sources, with_cut_days

__all__ = ["SeriesHistory", "check_measured", "join_series", "merge_sources", "with_cut_days"]
