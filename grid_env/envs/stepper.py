"""Stepping a batch of episodes, on one thread or on several."""

from concurrent.futures import Future

import numpy as np

from grid_env._util.threads import helpers, share
from grid_env.kernel.episodes import Episodes, advance
from grid_env.kernel.turns import DONE, advance_parts
from grid_env.model.episode_memory import with_own_rows
from grid_env.model.task import Task

_EPISODES_A_THREAD = 512  # fewer are stepped sooner than a thread wakes
_PARTS_A_THREAD = 8  # so that a thread that starts late or runs slowly leaves some of its share to the others


class Stepper:
    """Cuts a batch into parts, each with scratch space of its own. The results do not depend on the threads."""

    def __init__(self, task: Task, episodes: Episodes, threads: int) -> None:
        count = len(episodes.ended)
        self.threads = max(min(threads, count // _EPISODES_A_THREAD), 1)
        self._episodes = episodes
        if self.threads == 1:
            return
        num_parts = self.threads * _PARTS_A_THREAD
        shares = [share(count, number, num_parts) for number in range(num_parts)]
        self._parts = [episodes.part(rows, with_own_rows(task, episodes.hourly, rows)) for rows in shares]
        self._addresses = np.array([part._address for part in self._parts])
        self._turns = np.full(num_parts, DONE)
        # Each thread begins with its own share, which its cache holds, and then takes the others' from their ends.
        self._orders = []
        for own in np.array_split(np.arange(num_parts), self.threads):
            others = np.setdiff1d(np.arange(num_parts), own)
            self._orders.append(np.append(own, others[::-1]))
        self._helping: dict[int, Future[None]] = {}

    def advance(self) -> None:
        """Step every episode that has not ended."""
        if self.threads == 1:
            advance(self._episodes)
            return
        for thread in range(1, self.threads):
            if thread not in self._helping or self._helping[thread].done():
                self._helping[thread] = helpers().submit(self._take_parts, thread)
        self._take_parts(0)

    def _take_parts(self, thread: int) -> None:
        advance_parts(self._episodes, self._addresses, self._turns, self._orders[thread], thread == 0)
