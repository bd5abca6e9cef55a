"""Training a learner under the protocol: its environments, the count of its steps, and the built-in learners."""
