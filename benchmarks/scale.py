"""Catalogues the size of Gaia's, from file to pooled result: CPU beside BASE-9, two workers, and the driver's share."""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import HIERWD, SHARED, base9_seconds, gaia_table, measure

STARS, PAPER_STARS, FAINT_STARS = 360_000, 200_000, 36_000
PAPER = ("--preset", "si2017", "--model-dir", SHARED / "base-models")

# A whole run whose workers store one block's fits again and again. The driver's CPU time is the serial part.
IDLE_WORKERS = """
import sys, time
from hierwd_hpc.cli import main
from hierwd_hpc.commands import fit

def store_the_same(store, engine, block):
    kept = sys.modules["hierwd_hpc"].__dict__
    if "fits" not in kept or store.size_of(block) != store.block_size:
        kept["fits"] = engine.fit(store.stars(block, extra=False), draws=100, seed=0)
    store.write_fits(block, kept["fits"])
    if store.size_of(block) != store.block_size:
        del kept["fits"]

fit._fit_block = store_the_same
status = main()
print(time.process_time())
sys.exit(status)
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run = folder / "run.zarr"

        def fit(table, workers, *more):
            measure(["rm", "-rf", run])
            return ["fit", table, "--out", run, "--draws", 100, "--workers", workers, *more]

        def simulated(name, stars, *more):
            measure([*HIERWD, "simulate", "--stars", stars, "--out", folder / name, *more])
            return folder / name

        works = {
            "Gaia": (gaia_table(folder / "gaia.csv", STARS), STARS, (1, 2)),
            "eight bands": (simulated("eight.csv", STARS), STARS, (1, 2)),
            "si2017": (simulated("paper.csv", PAPER_STARS, *PAPER), PAPER_STARS, (1, 2), *PAPER),
            "faint Gaia": (gaia_table(folder / "faint.csv", FAINT_STARS, faint=True), FAINT_STARS, (1,)),
        }
        measure([*HIERWD, "example", "--out", folder / "example"])  # compiles, if need be
        base9 = base9_seconds()
        print(f"BASE-9: {base9:.1f} CPU s for one star", flush=True)
        costs = {}
        for label, (table, stars, counts, *more) in works.items():
            for workers in counts:
                cost = costs[label, workers] = measure([*HIERWD, *fit(table, workers, *more)])
                print(
                    f"{stars:8,} {label:12} {workers} workers {cost.cpu:6.1f} CPU s {cost.wall:6.1f} s",
                    f"{base9 * stars / cost.cpu:10,.0f} times less,",
                    f"{costs[label, 1].wall / cost.wall:.2f} times as fast as one",
                    flush=True,
                )
        for label in ("Gaia", "eight bands"):
            words = [sys.executable, "-c", IDLE_WORKERS, *map(str, fit(works[label][0], 2))]
            serial = float(subprocess.run(words, capture_output=True, check=True).stdout.split()[-1])
            total = costs[label, 1].cpu
            print(f"{label}: the driver takes {serial:.1f} CPU s, {serial / total:.0%} of the run,", end=" ")
            print(f"as long as {(total - serial) / serial:.1f} workers take for the rest")
        files = [path.stat().st_size for path in run.rglob("*") if path.is_file()]
        print(f"The store of eight bands: {len(files):,} files, {sum(files) / STARS:.0f} bytes a star")


if __name__ == "__main__":
    main()
