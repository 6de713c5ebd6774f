"""Columns that were given no meaning, yet look like a band or a distance. The run names them all."""

import difflib
import re
from collections.abc import Collection, Iterator

from hierwd_hpc.catalogue import evidence
from hierwd_hpc.catalogue.names import GAIA_FLUX, SURVEYS, Names, letters
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.tables.table import Table

_KNOWN = "|".join(alias for aliases in SURVEYS.values() for alias in aliases if len(alias) > 2)
_FOREIGN = "des|decam|decals|lsst|rubin|skymapper|smss|vista|vhs|vst|hsc|ztf|apass|splus|jplus|euclid"
_FOREIGN += "|jwst|nircam|hst|wfc3|uvis|uvot|swift|tess|kepler|tycho|cfht|roman"
# The last form is what pandas and TOPCAT make of a name that two joined tables share.
_BAND = re.compile(rf"(?i).*mag.*|({_KNOWN}|{_FOREIGN}).+|.*f\d{{3,4}}[wmn].*|(\w|bp|rp|ks)[_.][xy12]")
_BAND_IF_PAIRED = re.compile(r"(?i)[^_]{3,}_[a-z]\d?")
_COUNT = re.compile(r"(?i)^o_|_nb_|npt$")  # of the measurements behind a magnitude
_DISTANCE = re.compile(r"(par+al+ax|plx|dist(?!rib)|rp?geo|rmedgeo).*|(d|r)k?pc|mu0?|mm0?|pi|varpi")


def unknown_bands(table: Table, names: Names, taken: Collection[str]) -> Iterator[str]:
    for column in names.all:
        if column in taken or _COUNT.search(column):
            continue
        is_paired = bool(names.error_of(column))
        is_named = _BAND.fullmatch(column) or (is_paired and _BAND_IF_PAIRED.fullmatch(column))
        if is_named and evidence.holds_magnitudes(table, column, if_empty=is_paired):
            yield column


def misspelt_bands(table: Table, names: Names, taken: Collection[str]) -> Iterator[tuple[str, list[str]]]:
    """Each column with an error whose name is a letter or so from a band's, and those bands."""
    for column in names.all:
        if column in taken or re.match(f"(?i){_FOREIGN}", column):
            continue
        if (error := names.error_of(column)) and error not in taken:
            nearest = difflib.get_close_matches(column.lower(), [*BANDS], cutoff=0.8)
            if nearest and len(column) <= len(nearest[0]) + 1 and evidence.holds_magnitudes(table, column):
                yield column, nearest


def orphans(names: Names, taken: Collection[str], bands: Collection[str]) -> list[str]:
    """The errors and Gaia fluxes of bands whose magnitudes the table lacks."""
    keys = [letters(f"{band}_err") for band in BANDS]
    for letter in ("g", "bp", "rp"):
        if f"gaia_{letter}" not in bands and f"gaia2_{letter}" not in bands:
            keys += [form.format(letter) for form in GAIA_FLUX]
    return [column for column in names.every(*keys) if column not in taken]


def possible_distances(names: Names) -> list[str]:
    found = names.every(*filter(_DISTANCE.fullmatch, names))
    errors = set(map(names.error_of, found))
    return [column for column in found if column not in errors]
