"""What the benchmarks share: the cost of a command, and BASE-9's cost for one star as the yardstick."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas
import psutil
import yaml

from hierwd_hpc import InputError
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.base9.inputs import STEM, Point, Tables, configuration, photometry
from hierwd_hpc.stars.base9.options import Base9
from hierwd_hpc.stars.fitter import Star
from hierwd_hpc.stars.photometry import SCALARS

SHARED = Path(os.environ.get("HIERWD_SHARED", Path(__file__).parents[2] / "shared")).resolve()
HIERWD = (sys.executable, "-m", "hierwd_hpc")


@dataclass(frozen=True)
class Cost:
    cpu: float  # seconds, of the whole process tree
    wall: float  # seconds
    peak_gb: float  # resident memory of its largest process


def measure(command: Sequence[object], folder: str | Path | None = None) -> Cost:
    """Run a command to its end. Its descendants are watched too, because not all of them are waited for."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    seen: dict[int, float] = {}
    peak = 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([str(word) for word in command], cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while (ended := os.wait4(process.pid, os.WNOHANG))[0] == 0:
            try:
                for member in (process, *process.children(recursive=True)):
                    seen[member.pid] = sum(member.cpu_times()[:2])
                    peak = max(peak, member.memory_info().rss)
            except psutil.Error:
                pass  # it has just ended
            time.sleep(0.1)
        wall = time.perf_counter() - start
        if ended[1]:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-2000:].decode(errors='replace')}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    waited_for = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Cost(max(waited_for, sum(seen.values())), wall, max(peak, ended[2].ru_maxrss * 1024) / 1e9)


def gaia_table(path: Path, stars: int, *, faint: bool = False) -> Path:
    """The archive's file of 2,037 stars and 153 columns, repeated, with 0.01 mag of jitter.

    A `faint` star is moved to 300 to 700 pc, with errors of 10 to 30% in parallax, 0.01 mag in G and 0.1 in BP and RP.
    """
    rng = np.random.default_rng(0)
    table = pandas.read_csv(SHARED / "catalogues" / "gaiadr3_archive_allcolumns.csv", dtype=str, keep_default_na=False)
    table = table.iloc[np.arange(stars) % len(table)].copy()
    near = pandas.to_numeric(table["parallax"]).to_numpy()
    far = 1000 / rng.uniform(300, 700, stars) if faint else near
    for band, error in (("g", 0.01), ("bp", 0.1), ("rp", 0.1)):
        mag, flux = (pandas.to_numeric(table[f"phot_{band}_mean_{name}"]) for name in ("mag", "flux"))
        mag += 5 * np.log10(near / far) + (error if faint else 0.01) * rng.normal(size=stars)
        table[f"phot_{band}_mean_mag"] = mag.round(6)
        if faint:
            table[f"phot_{band}_mean_flux"] = flux * (far / near) ** 2
            table[f"phot_{band}_mean_flux_error"] = flux * (far / near) ** 2 * error / 1.0857
            table[f"phot_{band}_mean_flux_over_error"] = 1.0857 / error
    if faint:
        table["parallax_error"] = far * rng.uniform(0.1, 0.3, stars)
        table["parallax"] = far + table["parallax_error"] * rng.normal(size=stars)
        table["parallax_over_error"] = table["parallax"] / table["parallax_error"]
    table.to_csv(path, index=False)
    return path


def cpu_seconds(command: Sequence[object]) -> float:
    return measure(command).cpu


@cache
def base9_seconds() -> float:
    """The CPU time of `singlePopMcmc` at 10,000 iterations on the first star of the reference group.

    The chain starts within the posterior and draws no masses, which both favour BASE-9.
    """
    try:
        program = Base9().program("singlePopMcmc")
        model = Model.from_preset("si2017", model_dir=SHARED / "base-models")
        stars = read_catalogue(SHARED / "reference" / "group.csv").stars
    except InputError as error:
        sys.exit(f"The benchmarks need BASE-9 on PATH, and the reference data in ../shared or $HIERWD_SHARED: {error}")
    star = Star(
        name=STEM,
        mag=dict(zip(stars.bands, stars.mag[0].tolist(), strict=True)),
        mag_err=dict(zip(stars.bands, stars.mag_err[0].tolist(), strict=True)),
        **{key: float(getattr(stars, key)[0]) for key in SCALARS},
    )
    start, width = Point(log_age=10.1, feh=-1.5, distmod=4.0), Point(log_age=0.04, feh=0.4, distmod=0.2)
    settings = configuration(star, model, Tables.of(model), Base9(), age_prior=None, start=start, width=width)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{STEM}.yaml").write_text(yaml.safe_dump(settings))
        Path(folder, f"{STEM}.phot").write_text(photometry(star, model))
        flags = ("--config", f"{STEM}.yaml", "--seed", 1, "--threads", 1, "--onlyWDs", "--allowInvalidModels")
        return measure([program, *flags], folder).cpu
