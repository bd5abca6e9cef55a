"""How learners meet the task: their training days, their validation days, and the adapter for Stable-Baselines3."""
