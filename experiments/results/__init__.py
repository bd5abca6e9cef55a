"""The published results: every baseline and learner on every task, and how the learners were tuned.

It may import `experiments.evaluation` and what that may.
"""
