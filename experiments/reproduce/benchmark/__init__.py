"""The speed targets, as ratios from one run."""
