"""The speed targets, as ratios from one run.

It may import anything but `experiments.cli`.
"""
