"""A day as a picture or as text.

It may import the model. Only its pictures load matplotlib.
"""

from grid_env.rendering.display import Display

__all__ = ["Display"]
