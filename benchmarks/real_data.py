"""The figures of docs/real-data.md, from the catalogues in ../shared."""

import tempfile
from pathlib import Path

import numpy as np
import pandas
from common import SHARED

import hierwd_hpc

CATALOGUES = SHARED / "catalogues"
NEARBY, TYPES = CATALOGUES / "gaiadr3_100pc_sdss_ps1.csv", CATALOGUES / "mwdd_gaiaid_spectype.csv"


def fit(catalogue, run, **options):
    print(f"\n=== {catalogue.name} {options}\n")
    print(hierwd_hpc.fit(catalogue, run, draws=0, progress=False, overwrite=True, **options))
    return hierwd_hpc.star_table(run)


def against_montreal(run, **options):
    """Single DA stars above 6,000 K, by the database's own type, binarity and Teff."""
    ours = fit(CATALOGUES / "mwdd_40pc_full.csv", run, methods="none", **options)
    theirs = pandas.read_csv(CATALOGUES / "mwdd_40pc_full.csv", sep="|", low_memory=False)
    teff, mass, age = (pandas.to_numeric(theirs[name], errors="coerce").to_numpy() for name in ("teff", "mass", "age"))
    single = ((theirs["spectype"] == "DA") & theirs["binarity"].isna()).to_numpy()
    differences = {
        "Teff, %": 100 * (np.array(ours["teff_p50"]) / teff - 1),
        "mass, Msun": np.array(ours["wd_mass_p50"]) - mass,
        "cooling age, %": 100 * (np.array(ours["cooling_age_gyr_p50"]) / age - 1),
    }
    poor = np.char.find(ours["flags"], "poor_fit") >= 0
    samples = {
        "above 6,000 K": teff > 6000,
        "  of them, poor fits": (teff > 6000) & poor,
        "  of them, above 12,000 K": teff > 12000,
        "below 6,000 K": teff <= 6000,
    }
    for label, chosen in samples.items():
        print(f"{label}: {(single & chosen).sum()} stars")
        for name, values in differences.items():
            values = values[single & chosen & np.isfinite(values)]
            print(f"    {name}: median {np.median(values):+.3f}, median absolute {np.median(np.abs(values)):.3f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run.zarr")
        against_montreal(run)
        fit(CATALOGUES / "gaiadr3_archive_allcolumns.csv", run)
        for as_reference in ({}, {"selection": "none", "atmosphere": "H"}):
            fit(CATALOGUES / "hyades_dr2.csv", run, feh=0.0, feh_err=0.05, **as_reference)
            fit(NEARBY, run, preset="halo", where="v_tan > 180", **as_reference)

        history = {"spectral_types": TYPES, "population": "histogram", "mag_limit": 20.5, "max_distance": 100}
        fit(NEARBY, run, ifmr="salaris-piecewise", **history)
        stars = fit(NEARBY, run, **history)
        is_da = stars["spectral_type"] == "DA"
        print(f"\n{is_da.sum()} DA stars: median mass {np.median(np.array(stars['wd_mass_p50'])[is_da]):.3f} Msun\n")
        print(hierwd_hpc.sensitivity(run, progress=False))


if __name__ == "__main__":
    main()
