"""What the kernels need of Numba: how they are compiled and cached, their records, and vector lanes."""
