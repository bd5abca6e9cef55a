"""The third stage: which columns hold the time, where each row lies in UTC, and how long it lasts."""
