"""The engine's two stages for each kind of star, what another [Fe/H] or nine other models cost, and a store's size."""

import json
import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import HIERWD, SHARED, gaia_table, measure

import hierwd_hpc
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.native.ages import interpret
from hierwd_hpc.stars.native.engine import NativeEngine
from hierwd_hpc.stars.native.rows import HELIUM, WD_MASS

BLOCK = 1024
NEARBY = SHARED / "catalogues" / "gaiadr3_100pc_sdss_ps1.csv"


def microseconds(work):
    """For one star: the least of three blocks."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e6 * min(times) / BLOCK


def stages(label, model, stars):
    engine, stars = NativeEngine(model), stars[np.arange(BLOCK) % len(stars)]
    rows = engine.white_dwarfs(stars)[0]
    costs = (
        microseconds(lambda: engine.white_dwarfs(stars)),
        microseconds(lambda: interpret(rows, load_physics(model), stars.feh, stars.feh_err)),
        microseconds(lambda: engine.fit(stars, draws=100, seed=0)),
    )
    owner, steps = np.repeat(np.arange(BLOCK), rows.counts), np.diff(rows.values, axis=0)
    mixed = np.unique(owner[1:][(steps[:, WD_MASS] < 0) & (steps[:, HELIUM] == 0) & (np.diff(owner) == 0)])
    print(f"{label:28}", *(f"{cost:8.0f}" for cost in costs), f"{len(mixed) / BLOCK:8.1%}", flush=True)


def raw_bytes(run):
    """Of the arrays of numbers before compression, and of the text as it is stored."""
    total = 0
    for path in run.rglob("zarr.json"):
        about = json.loads(path.read_text())
        if about.get("data_type") == "string":
            total += sum(chunk.stat().st_size for chunk in path.parent.glob("c*"))
        elif "shape" in about:
            total += math.prod(about["shape"]) * np.dtype(about["data_type"]).itemsize
    return total


def main():
    paper, disk = Model.from_preset("si2017", model_dir=SHARED / "base-models"), Model.from_preset("disk")
    with tempfile.TemporaryDirectory() as name:
        folder, simulated = Path(name), read_catalogue(hierwd_hpc.simulate(BLOCK)).stars
        gaia = gaia_table(folder / "gaia.csv", 20_000)
        own_feh = replace(simulated, feh=np.linspace(-1, 0.3, BLOCK), feh_err=np.full(BLOCK, 0.1))
        print(f"{'CPU microseconds a star':28}  stage 1   curves      all  mixture")
        stages("Gaia", disk, read_catalogue(gaia).stars)
        stages("faint Gaia", disk, read_catalogue(gaia_table(folder / "faint.csv", BLOCK, faint=True)).stars)
        stages("100 pc, 13 bands", disk, read_catalogue(NEARBY).stars)
        stages("eight bands", disk, simulated)
        stages("each with its own [Fe/H]", disk, own_feh)
        for each in ("group", "hard"):
            stages(f"si2017, {each}", paper, read_catalogue(SHARED / "reference" / f"{each}.csv").stars)

        for table in (gaia, NEARBY):
            run = folder / f"{table.stem}.zarr"
            fit = measure([*HIERWD, "fit", table, "--out", run, "--workers", 1])
            varied = measure([*HIERWD, "sensitivity", run, "--workers", 1])
            print(f"{table.name}: sensitivity takes {varied.cpu:.1f} CPU s, {varied.cpu / fit.cpu:.2f} times the fit's")
        hierwd_hpc.simulate(20_000, eight := folder / "eight.csv")
        for table in (gaia, eight):
            hierwd_hpc.fit(table, run := folder / "bare.zarr", draws=0, progress=False, workers=1, overwrite=True)
            print(f"{table.name}, with no draws: {raw_bytes(run) / 20_000:.0f} bytes a star before compression")


if __name__ == "__main__":
    main()
