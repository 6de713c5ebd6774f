"""`simulate`: a catalogue with known answers."""

import math
from pathlib import Path

import numpy as np

from hierwd_hpc.commands.arguments import SimulateArguments
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.simulate import draw_distmods, draw_white_dwarfs, observe
from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.support.options import takes
from hierwd_hpc.support.outputs import check_replaceable
from hierwd_hpc.tables.writer import check_destination, write_table


@takes(SimulateArguments)
def simulate(arguments: SimulateArguments) -> dict[str, np.ndarray]:
    """Draw `stars` white dwarfs with hydrogen atmospheres, and return their columns.

    Stars are born with log10(age / yr) ~ N(gamma, tau), by default 9.6 and 0.2 under `disk` and the paper's
    10.09 and 0.05 otherwise; those that are now white dwarfs within the age limits are kept. Their distances
    follow r^2 exp(-r / 30 pc), so most lie within 150 pc. `mag_err` is in magnitudes and `parallax_err` in mas.
    `out` also writes the table. The model is chosen as in `fit`.
    """
    stars, out, mag_err, parallax_err = arguments.stars, arguments.out, arguments.mag_err, arguments.parallax_err
    physics = load_physics(Model.from_preset(**arguments.given(Model)))
    usual = (9.6, 0.2) if arguments.preset == "disk" else (10.09, 0.05)
    mean = usual[0] if arguments.gamma is None else arguments.gamma
    spread = usual[1] if arguments.tau is None else arguments.tau
    if not (0 < mag_err < math.inf and 0 < parallax_err < math.inf):
        raise InputError("the errors of the magnitudes and the parallax must be positive numbers")
    bands = [band for listed in arguments.bands for band in listed.split(",")]
    for band in bands or [""]:
        if band not in BANDS:
            raise unknown("band", band, BANDS)
    if out is not None:
        out = Path(out).expanduser()
        check_replaceable(
            check_destination(out), "a simulated catalogue", b"true_log_age", overwrite=arguments.overwrite
        )

    rng = np.random.default_rng(arguments.seed)
    truth = draw_white_dwarfs(physics, stars, lambda rng, count: rng.normal(mean, spread, count), rng)
    columns = observe(physics, truth, draw_distmods(30.0, stars, rng), dict.fromkeys(bands, mag_err), parallax_err, rng)
    if out is not None:
        units = {name + end: "mag" for name in bands for end in ("", "_err")}
        write_table(out, [columns], units=units | {"parallax": "mas", "parallax_err": "mas"}, rows=stars)
    return columns
