"""The columns that describe stars fitted alone, as `export` and `star` give them."""

from collections.abc import Mapping

import numpy as np

from hierwd_hpc.stars.curves import AGE_SUMMARY
from hierwd_hpc.stars.flags import flag_names
from hierwd_hpc.support.arrays import Floats, Integers, Strings
from hierwd_hpc.support.text import LEVELS


def fit_columns(name: Strings, flags: Integers, fits: Mapping[str, Floats], dropped: Strings) -> dict[str, np.ndarray]:
    """`fits` has the columns of the summary, and `dropped` the names of the bands that were set aside."""
    spelled = {bits: "|".join(flag_names(bits)) for bits in np.unique(flags).tolist()}
    return {
        "name": name,
        "flags": np.array([spelled[bits] for bits in flags.tolist()], dtype=object),
        **{key: fits[key] for key in ("chi2", *AGE_SUMMARY)},
        **{f"age_gyr_{level}": 10 ** (fits[f"log_age_{level}"] - 9) for level in LEVELS},
        **fits,
        "n_bands": np.nan_to_num(fits["n_bands"]).astype(np.int32),
        **({"dropped_bands": dropped} if "p_single" in fits else {}),  # format 1 has neither
    }
