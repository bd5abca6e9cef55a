"""Model predictive control over sampled wind."""
