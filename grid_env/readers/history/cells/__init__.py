"""What one piece of text says: a number, a date, a time, a time zone, or the name of a column."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.object_]  # a column of text
Where = Callable[[int], str]  # names the place of a row in its file, for a message
