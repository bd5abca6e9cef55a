"""A day as a picture or as text."""

from grid_env.envs.rendering.display import Display

__all__ = ["Display"]
