"""What an operator's screen shows of a state, worked out quickly for a batch of states from any days.

It reads only the state and the day-ahead plan, so it can show nothing of the future but forecasts.
"""

from grid_env.screen.readings import Readings, Screen

__all__ = ["Readings", "Screen"]
