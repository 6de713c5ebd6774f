"""Short names for array types. Docstrings give the units and shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Strings = NDArray[Any]  # dtype object, holding str
Labelled = tuple[tuple[str, ...], np.ndarray]  # the names of an array's dimensions, and the array
