"""The native engine's CPU time for one star, with 8 bands and 1,000 draws, beside BASE-9's."""

import time
from dataclasses import replace

import numpy as np
from common import SHARED, base9_seconds

import hierwd_hpc
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.native.engine import NativeEngine

BLOCK = 2048


def seconds_per_star(model, stars, draws):
    """The median of five blocks, after one that loads the tables and the compiled kernel."""
    engine, block, times = NativeEngine(model), stars[np.arange(BLOCK) % len(stars)], []
    for _ in range(6):
        start = time.process_time()
        engine.fit(block, draws=draws, seed=0)
        times.append(time.process_time() - start)
    return np.median(times[1:]) / BLOCK


def main():
    base9 = base9_seconds()
    print(f"BASE-9: {base9:.1f} CPU s for one star")
    paper, disk = Model.from_preset("si2017", model_dir=SHARED / "base-models"), Model.from_preset("disk")
    simulated = read_catalogue(hierwd_hpc.simulate(BLOCK)).stars
    cases = {
        "si2017, the reference group": (paper, read_catalogue(SHARED / "reference" / "group.csv").stars),
        "si2017, the hard stars": (paper, read_catalogue(SHARED / "reference" / "hard.csv").stars),
        "disk, simulated": (disk, simulated),
        "disk, simulated, atmosphere unknown": (disk, replace(simulated, helium=np.full(BLOCK, np.nan))),
    }
    for label, (model, stars) in cases.items():
        with_draws, without = (seconds_per_star(model, stars, draws) for draws in (1000, 0))
        ratio = f"{base9 / with_draws:9,.0f} times less"
        print(f"{label:36} {1e3 * with_draws:.3f} ms, {ratio}; with no draws {1e3 * without:.3f} ms")


if __name__ == "__main__":
    main()
