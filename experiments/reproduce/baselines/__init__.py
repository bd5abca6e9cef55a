"""The published results: every baseline and learner on every task, and how the learners were tuned."""
