"""Settling what a column's name leaves open: the Gaia release, and the survey of a bare g or J.

Each function gives its answer and the reason, which the run prints, or None if the file does not show.
"""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from hierwd_hpc.catalogue.names import GAIA_FLUX, GAIA_MAGNITUDES, Names
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.table import Table

Verdict = tuple[str, str] | None

# Vega zero points: Evans et al. (2018) for DR2, and Riello et al. (2021) for EDR3 and DR3.
ZERO_POINTS = {
    "bp": {"dr2": 25.3514, "dr3": 25.3385},
    "rp": {"dr2": 24.7619, "dr3": 24.7479},
    "g": {"dr2": 25.68837, "dr3": 25.68737},
}
EPOCHS = {2015.5: "dr2", 2016.0: "dr3"}
# A later release can quote an earlier one, and not the reverse, so DR3's marks come first.
RELEASE_COLUMNS = {
    "dr3": r".*(gaiae?dr3|gspphot).*|e?dr3.*|ipd.+|pseudocolour|gmagcorr|photgmeanmagcorrected",
    "dr2": r"gaiadr2.*|dr2name|teffval|agval|radiusval|astrometricpseudocolour|gbpft",
}


def gaia_release(table: Table, names: Names) -> Verdict:
    """From the strongest evidence there is."""
    for test in (_zero_point, _designation, _release_columns, _motion_errors, _release_title):
        if verdict := test(table, names):
            return verdict
    return None


def _median(values: Floats, *, at_least: int = 1) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) >= at_least else np.nan


def _zero_point(table: Table, names: Names) -> Verdict:
    for band, releases in ZERO_POINTS.items():
        mag = names.first(f"phot{band}meanmag", f"{band}mag")
        flux = names.first(*(form.format(band) for form in GAIA_FLUX))
        if mag and flux:
            with np.errstate(all="ignore"):
                measured = _median(table.sampled(mag) + 2.5 * np.log10(table.sampled(flux)))
            for release, zero_point in releases.items():
                if abs(measured - zero_point) < abs(releases["dr2"] - releases["dr3"]) / 5:
                    return release, "its zero point links the fluxes to the magnitudes"
    return None


def _designation(table: Table, names: Names) -> Verdict:
    if (column := names.first("designation")) and (release := _only_release(cells.texts(table.sample[column]))):
        return release, f"named in column {column}"
    if (column := names.first("refepoch", "epoch")) and (epoch := _median(table.sampled(column))) in EPOCHS:
        return EPOCHS[epoch], f"the epoch is {epoch}"
    return None


def _release_columns(_: Table, names: Names) -> Verdict:
    for release, pattern in RELEASE_COLUMNS.items():
        for key in names:
            if re.fullmatch(pattern, key):
                return release, f"the table has {names.first(key)}"
    return None


def _motion_errors(table: Table, names: Names) -> Verdict:
    """DR3's 34 months, against 22, bring proper motion errors from 1.7 times the parallax's down to 1.0."""
    columns = [names.first(*keys) for keys in (("parallax", "plx"), ("pmra",), ("pmdec", "pmde"))]
    errors = [error for column in columns if column and (error := names.error_of(column))]
    if len(errors) < 3 or not names.first(*GAIA_MAGNITUDES["g"], "sourceid", "source"):
        return None
    parallax, ra, dec = map(table.sampled, errors)
    with np.errstate(all="ignore"):
        ratios = np.sqrt(ra * dec) / parallax
    ratio = _median(ratios)
    margin = 0.25 / np.sqrt(max(np.isfinite(ratios).sum(), 1))
    if not (0.5 < ratio < 1.25 - margin or 1.3 + margin < ratio < 3):
        return None
    return "dr3" if ratio < 1.25 else "dr2", f"proper motion errors are {ratio:.1f} times the parallax's"


def _release_title(table: Table, names: Names) -> Verdict:
    column = names.first("name", "sourceid")
    places = {
        "named in the file's header": [table.title],
        f"named in column {column}": cells.texts(table.sample[column]) if column else [],
        "named in the file's name": [Path(table.source).name],
    }
    return next(((release, why) for why, texts in places.items() if (release := _only_release(texts))), None)


def _only_release(texts: Iterable[str]) -> str | None:
    found = set(re.findall(r"(?i)gaia[ _-]?e?dr([23])", " ".join(texts)))
    return f"dr{found.pop()}" if len(found) == 1 else None


def griz_survey(filters: Collection[str], table: Table, names: Names, named: Collection[str]) -> Verdict:
    """`filters` are the bare letters that stand together; `named` are the surveys already in the table."""
    if "v" in filters:  # SkyMapper and APASS
        return None
    if ("u" in filters) != ("y" in filters):
        return ("sdss", "u is among them") if "u" in filters else ("ps1", "y is among them")
    if "u" in filters:  # Rubin, or two surveys mixed
        return None
    return _mentioned({"sdss": "sdss|sloan", "ps1": "ps1|pan-?starrs"}, table, names, named)


def jhk_system(filters: Collection[str], table: Table, names: Names, named: Collection[str]) -> Verdict:
    if ("ks" in filters) != ("y" in filters):  # VISTA has both
        return ("2mass", "Ks is among them") if "ks" in filters else ("mko", "Y is among them")
    if "ks" in filters:
        return None
    return _mentioned({"2mass": "2mass|tmass|allwise", "mko": "mko|ukidss|ukirt"}, table, names, named)


def _mentioned(patterns: dict[str, str], table: Table, names: Names, named: Collection[str]) -> Verdict:
    text = " ".join([table.title, *names.all])
    found = [key for key, pattern in patterns.items() if key not in named and re.search(pattern, text, re.I)]
    return (found[0], "the table names that survey") if len(found) == 1 else None


def holds_magnitudes(table: Table, column: str, *, if_empty: bool = True) -> bool:
    """False for the velocities, latitudes and redshifts that share their letters with filters."""
    values = table.sampled(column)
    values = values[np.isfinite(values) & (values != 0)]
    return bool(np.mean((values > 3) & (values < 35)) >= 0.75) if len(values) else if_empty
