"""What archives and astronomers call each quantity.

Names are compared by their letters and digits alone, so `SDSS-u`, `sdss_u` and `sdssU (mag)` are one name.
"""

import re
from collections.abc import Iterator, Sequence

from hierwd_hpc.catalogue.measured import KINDS
from hierwd_hpc.physics.bands import BANDS

# Each quantity that has no error, with its usual names in order of preference.
GAIA_IDS = "sourceid gaiadr3sourceid dr3sourceid gaiasourceid gaiadr3 gaiaedr3 gaiaid gaiadr3id edr3 source"
GAIA_IDS += " designation dr3name edr3name gaiadr2 dr2name gaia"
QUANTITIES = {
    "name": "name starname wdjname wdname wdid wdj object objectname target star mainid",
    "gaia_id": GAIA_IDS,
    "atmosphere": "atmosphere atm atmos composition",
    "spectral_type": "spectraltype spectype sptype spt spectralclass specclass spclass",
    "helium": "helium",
}
# Used if there is no Gaia id either.
LESSER_NAMES = ("id", "starid", "objid", "objectid", "objname", "sdss", "wd", "2mass", "allwise", "designation")
OURS = (*QUANTITIES, *KINDS, *BANDS, *(f"{key}_err" for key in (*KINDS, *BANDS)))

# Extinctions that are not, or may not be, that of a white dwarf at its distance.
DOUBTFUL_EXTINCTION = re.compile(r"ebv.*|ebmv|ag|a0|agval|(ag|azero)gspphot|extinction[ugriz]?")

SURVEYS = {
    "sdss": ("sdss", "sloan"),
    "ps1": ("ps1", "ps", "ps2", "panstarrs", "panstarrs1"),
    "gaia": ("gaia", "gaia3", "gaiadr3", "gaiaedr3", "dr3", "edr3"),
    "gaia2": ("gaia2", "gaiadr2", "dr2"),
    "2mass": ("2mass", "2m", "tmass", "twomass"),
    "mko": ("mko", "ukidss", "ukirt", "wfcam"),
    "johnson": ("johnson",),
    "cousins": ("cousins",),
    "wise": ("wise", "allwise", "catwise", ""),
    "galex": ("galex", ""),
    "irac": ("irac", "iracch", "spitzer"),
    "stromgren": ("stromgren",),
    "acs": ("acs", "acswfc", ""),
}

# Gaia's magnitudes under names that do not give the release, and the columns that hold their fluxes.
GAIA_MAGNITUDES = {
    "g": ("photgmeanmagcorrected", "photgmeanmag", "gmagcorr"),
    "bp": ("photbpmeanmag",),
    "rp": ("photrpmeanmag",),
}
GAIA_FLUX = ("phot{}meanflux", "f{}")
GAIA_FLUX_OVER_ERROR = ("phot{}meanfluxovererror", "rf{}")

# Columns that give a filter's letter and no survey, such as g, Jmag and mag_r.
BARE = re.compile(r"(?i)(mag|)(g_?bp(?:ft)?|g_?rp|bp|rp|ks|[ugrizybvjhk])(mag|1?apermag3|psf|)")
_UNIT = re.compile(
    r"(?i)\s*[(\[]\s*(\w*\s?mag|([mu]?as|arcsec|k?m)(\s?/\s?\w+|[ .]\w+\^?-1)?|dex|[mun]?jy|deg|rad|k"
    r"|cgs|cm\W?s\W*2|m_?(sun|sol|\u2609|\u2299)|solmass|[hd]:m:s)\s*[)\]]$"
)


def letters(name: str) -> str:
    """A name without its unit, spaces and punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name))


def unit_in(name: str) -> str:
    found = _UNIT.search(name)
    return found[1] if found else ""


def band_names(band: str) -> Iterator[str]:
    """The names that can only mean this band, best first."""
    survey, _, letter = band.partition("_")
    spellings = ("ks", "k") if band == "2mass_ks" else (letter,)
    forms = ("{s}{f}", "{f}{s}", "{s}{f}mag", "{f}mag{s}", "{f}{s}mag", "{s}mag{f}", "mag{s}{f}", "mag{f}{s}")
    yield from (form.format(s=s, f=f) for s in SURVEYS[survey] for f in spellings for form in forms)
    archives = {
        "sdss": ("psfmag{}", "sdsspsfmag{}", "{}pmag", "modelmag{}"),
        "ps1": ("{}meanpsfmag", "{}psfmag", "{}meanapmag"),
        "2mass": ("{}m", "{}m2mass"),
        "wise": ("{}mpro", "{}mpropm"),
    }
    yield from (form.format(f) for form in archives.get(survey, ()) for f in spellings)
    if survey in ("gaia", "gaia2", "irac"):
        yield letters(BANDS[band].base9).lower()


def error_names(name: str) -> Iterator[str]:
    """What the error of a column may be called, best first, keeping the column's letter case."""
    name = letters(name)
    stems = dict.fromkeys([name, re.sub(r"(?i)mag|value$", "", name)])
    for stem in stems:
        yield from (stem + end for end in ("err", "error", "sigma", "sig", "unc", "uncertainty", "sd", "std"))
        yield from (start + stem for start in ("e", "err", "error", "sig", "sigma", "unc", "d"))
        yield from (stem + end for end in ("magerr", "magerror", "e"))
    archives = (("mag", "magerr"), ("mag", "magerror"), ("mpro", "sigmpro"), ("m(?=2mass)", "msig"))
    for old, new in (*archives, ("m$", "msigcom"), ("m$", "cmsig"), ("corrected$", "errorcorrected")):
        if (changed := re.sub(old, new, name, flags=re.IGNORECASE)) != name:
            yield changed


class Names:
    """A table's column names, for looking up by their letters."""

    def __init__(self, names: Sequence[str]) -> None:
        self.all = [name for name in names if not re.search(r"#\d+$", name)]
        self._by_letters: dict[str, list[str]] = {}
        for name in self.all:
            self._by_letters.setdefault(letters(name).lower(), []).append(name)

    def __contains__(self, key: str) -> bool:
        return key in self._by_letters

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_letters)

    def every(self, *keys: str) -> list[str]:
        return list(dict.fromkeys(name for key in keys for name in self._by_letters.get(key, ())))

    def first(self, *keys: str) -> str | None:
        return next(iter(self.every(*keys)), None)

    def spelled(self, name: str) -> str | None:
        """The column that a user means: the one so named, or else the only one with those letters."""
        matches = [name] if name in self.all else self.every(letters(name).lower())
        return matches[0] if len(matches) == 1 else None

    def is_absolute(self, name: str) -> bool:
        """VizieR and the journals write an absolute magnitude as GMAG or gMag, beside an apparent Gmag."""
        if name.endswith("MAG"):
            return any(re.fullmatch(r"\w{1,3}mag(Corr)?", other) for other in self.all)
        return name.endswith("Mag") and f"{name[:-3]}mag" in self.all

    def error_of(self, name: str) -> str | None:
        """The column with the error of another. Beside both Gmag and gmag, e_Gmag belongs to the first."""
        own, noise = letters(name), r"(?i)mag|err(or)?|sig(ma)?"
        rivals = {letters(other) for other in self.every(own.lower())} - {own}
        for key in error_names(name):
            for found in sorted(self.every(key.lower()), key=lambda found: letters(found) != key):
                if not rivals or re.sub(noise, "", own) in re.sub(noise, "", letters(found)):
                    return found
        return None
