"""Fetching forecasts and measurements from their publishers.

It is the only part of the project that uses the network.
"""

from experiments.download.smard import download_smard

__all__ = ["download_smard"]
