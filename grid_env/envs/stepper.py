"""Stepping a batch of episodes, on one thread or on several."""

from concurrent.futures import Future

import numpy as np

from grid_env._util.threads import helpers, share
from grid_env.kernel.episodes import Episodes, advance
from grid_env.kernel.turns import DONE, advance_parts
from grid_env.model.episodes import hourly_days
from grid_env.model.task import Task

_DAYS_A_THREAD = 512  # fewer are stepped sooner than a thread wakes
_PARTS_A_THREAD = 8  # so that a thread that starts late or runs slowly leaves some of its share to the others
_PINNED_DAYS, _PINNED_NODES = 1024, 16  # for a large batch on a small grid, a kernel of its own pays


class Stepper:
    """Cuts a batch into parts, each with scratch space of its own. The results do not depend on the threads."""

    def __init__(self, task: Task, days: Episodes, threads: int) -> None:
        count, hourly = len(days.ended), days.hourly
        self.threads = max(min(threads, count // _DAYS_A_THREAD), 1)
        parts = self.threads * _PARTS_A_THREAD if self.threads > 1 else 1
        self._parts = [
            days.part(own, hourly_days(task, hourly.plan[own], hourly.shown[own], hourly.carried[own]))
            for own in (share(count, number, parts) for number in range(parts))
        ]
        self._first = self._parts[0]
        if count >= _PINNED_DAYS and days.grid.num_nodes <= _PINNED_NODES:
            self._first = self._first.pinned("steps", "replay_mw")
        self._addresses, self._turns = np.array([part._address for part in self._parts]), np.full(parts, DONE)
        # Each thread begins with its own share, which its cache holds, and then takes the others' from their ends.
        shares = np.array_split(np.arange(parts), self.threads)
        self._orders = [np.append(own, np.setdiff1d(np.arange(parts), own)[::-1]) for own in shares]
        self._helping: dict[int, Future[None]] = {}

    def advance(self) -> None:
        """Step every day that has not ended."""
        if self.threads == 1:
            advance(self._first)
            return
        for thread in range(1, self.threads):
            if thread not in self._helping or self._helping[thread].done():
                self._helping[thread] = helpers().submit(self._take_parts, thread)
        self._take_parts(0)

    def _take_parts(self, thread: int) -> None:
        advance_parts(self._first, self._addresses, self._turns, self._orders[thread], thread == 0)
