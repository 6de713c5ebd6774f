import pickle

import numpy as np
import pytest

from hierwd_hpc.support import spooled


@pytest.mark.parametrize("in_memory", [16, 2**20])
def test_columns_come_back_whole_and_travel_as_a_dict(monkeypatch, in_memory):
    monkeypatch.setattr(spooled, "_IN_MEMORY", in_memory)
    table, columns = np.arange(30.0).reshape(10, 3), spooled.SpooledColumns(["a", "b"])
    columns.extend(table[:4])
    assert columns["a"].tolist() == [0, 3, 6, 9]
    columns.extend(table[4:])
    for each in (columns, pickle.loads(pickle.dumps(columns))):
        assert list(each) == ["a", "b"]
        np.testing.assert_array_equal(list(each.values()), table.T[:2])
