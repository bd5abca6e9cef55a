"""The types of arrays in annotations. Kernels use those of `bundle.py`, which state the dimensions too."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]  # observations, and what networks compute
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]  # each decides the random draws of one episode
