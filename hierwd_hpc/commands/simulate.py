"""`simulate`: a catalogue with known answers."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.simulate import PAPER_ERRORS, draw_distmods, draw_white_dwarfs, observe
from hierwd_hpc.support.errors import InputError, real_number, unknown, whole_number
from hierwd_hpc.support.outputs import check_replaceable
from hierwd_hpc.tables.writer import check_destination, write_table

MOST_STARS = 20_000_000


def simulate(
    stars: int,
    out: str | os.PathLike[str] | None = None,
    *,
    preset: str = "disk",
    gamma: float | None = None,
    tau: float | None = None,
    seed: int = 0,
    bands: Sequence[str] = tuple(PAPER_ERRORS),
    mag_err: float = 0.02,
    parallax_err: float = 0.05,
    overwrite: bool = False,
    **settings: Any,
) -> dict[str, np.ndarray]:
    """Draw `stars` white dwarfs with hydrogen atmospheres, and return their columns.

    Stars are born with log10(age / yr) ~ N(gamma, tau), by default 9.6 and 0.2 under `disk` and the paper's
    10.09 and 0.05 otherwise; those that are now white dwarfs within the age limits are kept. Their distances
    follow r^2 exp(-r / 30 pc), so most lie within 150 pc. `mag_err` is in magnitudes and `parallax_err` in mas.
    `out` also writes the table. `settings` change the preset, as in `fit`.
    """
    whole_number("the number of stars", stars, 1, MOST_STARS)
    whole_number("the seed", seed, 0, 2**63 - 1)
    physics = load_physics(Model.from_preset(preset, **settings))
    usual = (9.6, 0.2) if preset == "disk" else (10.09, 0.05)
    mean = usual[0] if gamma is None else real_number("gamma", gamma)
    spread = usual[1] if tau is None else real_number("tau", tau)
    if not 6 <= mean <= 11:
        raise InputError(f"gamma is {mean}: give log10 of an age in years, from 6 to 11")
    if not 0 <= spread <= 10:
        raise InputError(f"tau is {spread}: give a spread in log10 age, from 0 to 10")
    if not (
        0 < real_number("mag_err", mag_err) < math.inf and 0 < real_number("parallax_err", parallax_err) < math.inf
    ):
        raise InputError("the errors of the magnitudes and the parallax must be positive numbers")
    bands = [str(band) for band in (bands.split(",") if isinstance(bands, str) else bands)]
    for band in bands or [""]:
        if band not in BANDS:
            raise unknown("band", band, BANDS)
    if out is not None:
        out = Path(out).expanduser()
        check_replaceable(check_destination(out), "a simulated catalogue", b"true_log_age", overwrite=overwrite)

    rng = np.random.default_rng(seed)
    truth = draw_white_dwarfs(physics, stars, lambda rng, count: rng.normal(mean, spread, count), rng)
    columns = observe(physics, truth, draw_distmods(30.0, stars, rng), dict.fromkeys(bands, mag_err), parallax_err, rng)
    if out is not None:
        units = {name + end: "mag" for name in bands for end in ("", "_err")}
        write_table(out, [columns], units=units | {"parallax": "mas", "parallax_err": "mas"}, rows=stars)
    return columns
