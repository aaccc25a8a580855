"""The types of the arrays that hold a column."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Lines = NDArray[np.int32]  # the numbers of lines in a file, from 1
Cells = NDArray[np.bytes_]
