"""What pooling returns, whichever algorithm did it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierwd_hpc.arrays import Floats

METHODS = ("fb", "eb", "eb-log", "eb-inv")
# EB takes the mode of p(gamma, tau) * tau ** power: the mode in tau, in log tau or in 1 / tau.
TAU_POWER = {"eb": 0, "eb-log": 1, "eb-inv": 2}
FEWEST_STARS = {"fb": 3, "eb": 2, "eb-log": 2, "eb-inv": 3}

Labelled = tuple[tuple[str, ...], np.ndarray]  # the names of an array's dimensions, and the array


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """One method's fit of one population."""

    # JSON. `gamma` and `tau` hold mean, sd, p16, p50 and p84 for FB, and `estimate` for the EB methods.
    summary: dict[str, Any]
    # For the store: FB's `gamma` and `tau` as (chain, draw), traces, grids.
    arrays: dict[str, Labelled] = field(default_factory=dict)
    # curves.AGE_SUMMARY of each pooled star, (star,), if the algorithm gives it. Otherwise it is worked out
    # from the likelihood curves and `age_prior`.
    star_ages: dict[str, Floats] | None = None
    warnings: tuple[str, ...] = ()
