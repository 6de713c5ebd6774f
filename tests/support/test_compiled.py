"""The overrides of numba's private parts, which a new release of it could undo in silence."""

import os
import subprocess
import sys

import numba
import numpy as np

from hierwd_hpc.support.compiled import routine

SCRIPT = """
import math, numpy as np
from hierwd_hpc.support.compiled import inline, is_cached, kernel, routine

@inline
def term(x):
    return math.sqrt(x) / (1 + x)

@routine
def total(values):
    found = 0.0
    for index in range(len(values)):
        found += term(values[index])
    return found

@kernel
def both(values):
    return total(values) + total(values[3:])

print(is_cached(both), both(np.linspace(0, 1, 1001)).hex())
"""


def test_a_routine_is_compiled_once_and_has_no_machine_code_of_its_own():
    @routine
    def column(table, which):
        return table[0, which]

    assert numba.njit(lambda table: column(table, 0) + column(table, 1))(np.array([[1.0, 2.0]])) == 3
    (compiled,) = column.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0


def test_a_cached_kernel_equals_a_fresh_one_to_the_bit(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"HIERWD_CACHE": str(tmp_path / "cache")}
    fresh, cached = (
        subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment, text=True).split()
        for _ in range(2)
    )
    assert (fresh[0], cached[0]) == ("False", "True")
    assert fresh[1] == cached[1]
