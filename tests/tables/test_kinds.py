"""Text goes back to numbers only where nothing is lost."""

import numpy as np
import pytest

from hierwd_hpc.tables.kinds import as_kind, kinds_of


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-2"], [1, -2]),
        (["1", "2.5"], [1.0, 2.5]),
        (["1", ""], [1.0, np.nan]),
        (["001.5", "+05.25"], [1.5, 5.25]),
        (["1", "007"], ["1", "007"]),
        (["1", "3727082704328532481"], ["1", "3727082704328532481"]),
        (["1", "2E1730"], ["1", "2E1730"]),
        (["1", "DA"], ["1", "DA"]),
    ],
)
def test_the_last_block_counts_as_much_as_the_first(cells, expected):
    kind = kinds_of({"x": np.array([cell], dtype=object)} for cell in cells)["x"]
    assert kind is type(expected[0])
    np.testing.assert_array_equal(as_kind(np.array(cells, dtype=object), kind), expected)
