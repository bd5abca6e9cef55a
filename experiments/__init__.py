"""What is run: evaluation, reports, the paper's study, benchmarks and the command line."""

import grid_env  # noqa: F401  (it registers the tasks' ids)
