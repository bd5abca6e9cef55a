"""Running tasks on any workers, and saving each as it ends.

It may import `grid_env`'s helpers, and knows no agent.
"""
