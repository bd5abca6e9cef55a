"""The learning algorithms. Each is a `Learner`, and all need torch."""
