"""A catalogue the size of Gaia's, from file to pooled result: CPU beside BASE-9, workers, growth and memory."""

import tempfile
from pathlib import Path

from common import HIERWD, base9_seconds, measure

STARS = 360_000


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run = folder / "run.zarr"

        def timed(label, *words):
            cost = measure([*HIERWD, *words])
            print(f"{label:34} {cost.cpu:6.1f} CPU s {cost.wall:6.1f} s {cost.peak_gb:5.2f} GB at most", flush=True)
            return cost

        def fit(stars, workers, *more):
            words = ("fit", folder / f"{stars}.csv", "--out", run, "--draws", 100, "--workers", workers, *more)
            measure(["rm", "-rf", run])
            return timed(f"{stars:,} stars, {workers} workers {' '.join(more)}", *words)

        for stars in (10, STARS // 10, STARS):
            measure([*HIERWD, "simulate", "--stars", stars, "--out", folder / f"{stars}.csv"])
        fit(10, 1)  # compiles, if need be
        tenth, one, two = fit(STARS // 10, 2), fit(STARS, 1), fit(STARS, 2)
        files = [path for path in run.rglob("*") if path.is_file()]
        print(f"The store: {len(files):,} files, {sum(path.stat().st_size for path in files) / 1e9:.2f} GB")
        unpooled = fit(STARS, 2, "--method", "none")
        history = timed("pooling them as a histogram", "pool", run, "--population", "histogram", "--workers", 2)
        timed("exporting them to Parquet", "export", run, folder / "ages.parquet")

    base9 = base9_seconds()
    print(f"BASE-9: {base9:.1f} CPU s for one star")
    for label, cost in (("one worker", one), ("two workers", two)):
        print(f"{label}: {1e3 * cost.cpu / STARS:.3f} ms a star, {base9 * STARS / cost.cpu:,.0f} times less CPU")
    print(f"Two workers are {one.wall / two.wall:.2f} times as fast as one")
    print(f"Ten times the stars take {two.wall / tenth.wall:.1f} times as long")
    print(f"The histogram takes {history.wall / unpooled.wall:.2f} of the fit's time")


if __name__ == "__main__":
    main()
