"""What pooling returns, whichever algorithm did it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierwd_hpc.physics.ages import QUANTILES
from hierwd_hpc.population.mixture import Mixture
from hierwd_hpc.support.arrays import Floats, Labelled
from hierwd_hpc.support.text import LEVELS

# EB takes the mode of p(gamma, tau) * tau ** power: the mode in tau, in log tau or in 1 / tau.
TAU_POWER = {"eb": 0, "eb-log": 1, "eb-inv": 2}


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """One method's fit of one population."""

    # JSON. `gamma` and `tau` hold mean, sd, p16, p50 and p84 for FB, and `estimate` for the EB methods.
    summary: dict[str, Any]
    # For the store: FB's `gamma` and `tau` as (chain, draw), traces, grids.
    arrays: dict[str, Labelled] = field(default_factory=dict)
    star_ages: Mapping[str, Floats] | None = None  # curves.AGE_SUMMARY of each pooled star, (star,)
    mixture: Mixture | None = None  # the population as a prior on age, if the algorithm works on the curves
    warnings: tuple[str, ...] = ()


def summary_of_draws(draws: Floats) -> dict[str, float]:
    """FB's entry for gamma or tau."""
    levels = dict(zip(LEVELS, np.quantile(draws, QUANTILES).tolist(), strict=True))
    return {"mean": float(draws.mean()), "sd": float(draws.std()), **levels}
