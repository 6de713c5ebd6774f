"""Which of a table's columns hold which bands, and where their errors are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from hierwd_hpc.catalogue import evidence, leftovers
from hierwd_hpc.catalogue.measured import Measured
from hierwd_hpc.catalogue.names import (
    BARE,
    GAIA_FLUX,
    GAIA_FLUX_OVER_ERROR,
    GAIA_MAGNITUDES,
    Names,
    band_names,
    letters,
)
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables.table import Table

JOHNSON = {"u": "johnson_u", "b": "johnson_b", "v": "johnson_v", "r": "cousins_r", "i": "cousins_i"}
# The families of columns whose names leave the survey open: the option that settles each, and its surveys.
FAMILIES = {
    "gaia": ("gaia_release", {"dr2": "gaia2", "dr3": "gaia"}),
    "griz": ("griz", {"sdss": "sdss", "ps1": "ps1"}),
    "jhk": ("jhk", {"2mass": "2mass", "mko": "mko"}),
}


@dataclass
class BandSearch:
    """Gives each band the best column still free: the user's choice, then a full name, then a bare letter."""

    table: Table
    names: Names
    options: ReadOptions
    mapped: Mapping[str, str]  # the user's choices, as the table spells them
    dialect: str  # "montreal", "base9" or ""
    taken: set[str]  # columns that have a meaning
    bands: dict[str, Measured] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    unused: dict[str, list[str]] = field(default_factory=dict)  # why -> columns

    def run(self) -> dict[str, Measured]:
        for band in BANDS:
            if self.mapped.get(band):
                self._offer(band, self.mapped[band], chosen=True)
        self._offer_dialect()
        for band in BANDS:
            for column in self.names.every(*band_names(band)):
                if not self._is_namesake(column):
                    self._offer(self._released(band, column), column)
        for family, members in self._bare_families():
            self._offer_family(family, members)
        self._check_the_rest()
        return {band: self.bands[band] for band in BANDS if band in self.bands}

    def _is_namesake(self, column: str) -> bool:
        """Whether a column only shares its letters with a band's full name."""
        spelling = letters(column)
        if spelling.lower() == "rpmag":  # in VizieR, SDSS's PSF r stands beside gpmag; RPmag is Gaia's
            siblings = self.names.every(*(f"{letter}pmag" for letter in "ugiz"))
            return not any(letters(other)[1:] == spelling[1:] for other in siblings)
        return spelling.lower() in ("jm", "hm", "km") and not self.names.error_of(column)

    def _released(self, band: str, column: str) -> str:
        """Our own gaia_g is DR3 unless the user says otherwise."""
        says_release = re.search(r"\d", column)
        return band.replace("gaia_", "gaia2_") if self.options.gaia_release == "dr2" and not says_release else band

    def _offer_dialect(self) -> None:
        if self.dialect == "base9":
            for band, described in BANDS.items():
                if described.base9 in self.names.all and not self._overruled(band):
                    self._offer(band, described.base9)
        if self.dialect == "montreal":
            for letter in "ugriz":
                for column in self.names.every(f"s{letter}"):
                    self._offer(f"sdss_{letter}", column)

    def _overruled(self, band: str) -> bool:
        """BASE-9's g is SDSS's and its J is 2MASS's, unless the user says otherwise."""
        others = {"sdss": self.options.griz == "ps1", "2mass": self.options.jhk == "mko"}
        return others.get(band.split("_")[0], False)

    def _offer(self, band: str, column: str, *, chosen: bool = False) -> None:
        if column in self.taken and not chosen:
            return
        measured = self._measured(band, column)
        if self.mapped.get(band) == "" or not self.options.wants(band):
            self._leave(measured, "not chosen")
        elif not chosen and (holder := self._holder(band)):
            if band in self.bands and self._is_twin(column, holder):
                raise InputError(
                    f"{self.table.source}: columns {holder} and {column} both look like "
                    f"{band}; choose with --column {band}=NAME"
                )
            self._leave(measured, "another column has the band")
        elif not measured.has_error and self.options.mag_err is None:
            if chosen:
                raise InputError(
                    f"{self.table.source}, column {column}: it has no error column; name one with "
                    f"--column {band}_err=NAME, or give --mag-err"
                )
            self._leave(measured, "no error column; see --mag-err")
        else:
            self.bands[band] = measured
            self.taken.update(measured.columns)

    def _holder(self, band: str) -> str | None:
        """The column that has a band already. Gaia's releases share photons, so one is enough."""
        releases = [re.sub(r"^gaia2?_", release, band) for release in ("gaia_", "gaia2_")]
        held = [self.bands[key].value for key in releases if key in self.bands]
        return held[0] if held else None

    def _is_twin(self, column: str, other: str) -> bool:
        return letters(column).lower() == letters(other).lower() and other not in self.mapped.values()

    def _leave(self, measured: Measured, why: str) -> None:
        self.unused.setdefault(why, []).append(measured.value)
        self.taken.update(measured.columns)

    def _measured(self, band: str, column: str) -> Measured:
        names, letter = self.names, band.partition("_")[2]
        lenient = self.dialect == "montreal" or (band.startswith("ps1") and "mag" in column.lower())
        if f"{band}_err" in self.mapped:
            return Measured(column, self.mapped[f"{band}_err"] or None, zero_is_missing=lenient)
        if error := names.error_of(column):
            return Measured(column, error, zero_is_missing=lenient)
        own = letters(column).lower()
        fluxes = [own.replace("mag", "flux")] if "mag" in own else []
        signals = [f"{flux}overerror" for flux in fluxes]
        if band.startswith("gaia"):
            fluxes += [form.format(letter) for form in GAIA_FLUX]
            signals += [form.format(letter) for form in GAIA_FLUX_OVER_ERROR]
        if signal := names.first(*signals):
            return Measured(column, signal=signal)
        if (flux := names.first(*fluxes)) and (error := names.error_of(flux)):
            return Measured(column, error, flux)
        if band.startswith("gaia") and self.dialect == "montreal" and self.options.mag_err is None:
            return Measured(column, names.first("dg"), zero_is_missing=True)  # its one error for Gaia's three bands
        return Measured(column)

    def _bare_families(self) -> list[tuple[str, dict[str, str]]]:
        """The columns that do not name their survey, as groups of filter -> column that belong together."""
        groups: dict[tuple[str, str, bool], dict[str, str]] = {}
        for column in self.names.all:
            found = BARE.fullmatch(letters(column))
            if found and column not in self.taken and self._may_be_band(column):
                letter = re.sub(r"^g(?=[br]p)|ft$", "", found[2].lower())
                style = (found[1].lower(), found[3].lower().lstrip("1"), found[2][0].isupper())
                if groups.setdefault(style, {}).setdefault(letter, column) != column:
                    self._leave(Measured(column), "another column has the band")
        archive = [
            ("gaia", {letter: column})
            for letter, keys in GAIA_MAGNITUDES.items()
            for column in self.names.every(*keys)
            if column not in self.taken
        ]
        shouted = "".join(self.names.all).isupper()
        families: dict[tuple[str, object], dict[str, str]] = {}
        for style, members in groups.items():
            for letter, column in members.items():
                family = _family(letter, set(members), capital=style[2], shouted=shouted) or self._gaia_or_griz(column)
                families.setdefault((family, style), {})[letter] = column
        return archive + [(family, members) for (family, _), members in families.items()]

    def _gaia_or_griz(self, column: str) -> str:
        """The family of a g that stands among both BP and z, as when a table's names are all in one case."""
        if self._holder("gaia_g") or self.names.first(*GAIA_MAGNITUDES["g"]):
            return "griz"
        if self._holder("sdss_g") or self._holder("ps1_g"):
            return "gaia"
        raise InputError(
            f"{self.table.source}, column {column}: it may be Gaia's G or another survey's g; say which with "
            f"--column gaia_g={column}, sdss_g={column} or ps1_g={column}"
        )

    def _may_be_band(self, column: str) -> bool:
        """A lone letter can be a latitude, a redshift or a velocity; it must look the part."""
        if self.names.is_absolute(column):
            self._leave(Measured(column), "an absolute magnitude")
            return False
        has_error = self.names.error_of(column)
        if column in ("U", "V") and {"U", "V", "W"} <= set(self.names.all):
            self._leave(Measured(column, has_error), "a velocity, beside W")
            return False
        if len(letters(column)) > 1 and has_error and letters(column).lower() not in ("gbp", "grp"):
            return True
        if not has_error and column in ("b", "g_rp", "g_bp"):  # Gaia's latitude and colours
            return False
        if evidence.holds_magnitudes(self.table, column):
            return True
        if has_error:
            self._leave(Measured(column, has_error), "the values are not magnitudes")
        return False

    def _offer_family(self, family: str, members: Mapping[str, str]) -> None:
        if family == "johnson":
            for letter, column in members.items():
                self._offer(JOHNSON[letter], column)
            return
        option, surveys = FAMILIES[family]
        open_columns = [
            column
            for letter, column in members.items()
            if any(self._would_use(_band(survey, letter), column) for survey in surveys.values())
        ]
        choice = getattr(self.options, option)
        if choice is None and open_columns:
            choice = self._settle(family, members, open_columns)
        for letter, column in members.items():
            possible = [_band(survey, letter) for key, survey in surveys.items() if choice in (None, key)]
            if known := [band for band in possible if band in BANDS]:
                self._offer(next((band for band in known if band in self.bands), known[0]), column)
            else:
                self._leave(self._measured("", column), f"{choice} has no such band")

    def _would_use(self, band: str, column: str) -> bool:
        if band not in BANDS or self._holder(band) or self.mapped.get(band) == "":
            return False
        has_error = self._measured(band, column).has_error or self.options.mag_err is not None
        return has_error and self.options.wants(band)

    def _settle(self, family: str, members: Mapping[str, str], columns: list[str]) -> str:
        named = {band.split("_")[0] for band in self.bands}
        if family == "gaia":
            verdict = evidence.gaia_release(self.table, self.names)
        elif family == "jhk" and self.dialect == "montreal":
            verdict = "2mass", "the Montreal database does not give the system; --jhk mko is the other"
        else:
            judge = evidence.griz_survey if family == "griz" else evidence.jhk_system
            verdict = judge(members, self.table, self.names, named)
        option, surveys = FAMILIES[family]
        if verdict is None:
            flags = " or ".join(f"--{option.replace('_', '-')} {choice}" for choice in surveys)
            what = "Gaia release" if family == "gaia" else "survey"
            raise InputError(
                f"{self.table.source}, column {', '.join(columns)}: the file does not show which {what} "
                f"this is from, and the passbands differ; give {flags}"
            )
        subject = "Gaia passbands" if family == "gaia" else ", ".join(columns)
        if (reason := f"{subject} taken as {verdict[0].upper()}: {verdict[1]}") not in self.reasons:
            self.reasons.append(reason)
        return verdict[0]

    def _check_the_rest(self) -> None:
        """Refuse a band's name that looks like a slip, and list the other columns that look like bands."""
        for column, nearest in leftovers.misspelt_bands(self.table, self.names, self.taken):
            if not self.options.bands and column not in self.options.keep:
                absent = [band for band in nearest if band not in self.bands]
                cure = f"did you mean {absent[0]}? Rename it" if absent else "rename it"
                raise InputError(
                    f"{self.table.source}, column {column}: unknown band; {cure}, map it with "
                    f"--column BAND={column}, or leave it out by choosing --bands"
                )
            self._leave(Measured(column), "unknown band")
        for column in leftovers.unknown_bands(self.table, self.names, self.taken):
            self._leave(Measured(column), "unknown band")
        if not self.options.bands:
            for column in leftovers.orphans(self.names, self.taken, self.bands):
                self._leave(Measured(column), "no magnitude column")


def _family(letter: str, siblings: set[str], *, capital: bool, shouted: bool) -> str | None:
    """The kind of filter that a letter names, by the company it keeps and then by its case; None if in doubt.

    Where every name in the table is `shouted` in capitals, R is as likely to be SDSS's as Cousins's.
    """
    has_gaia = bool(siblings & {"bp", "rp"})
    has_johnson = bool(siblings & {"b", "v"})
    has_optical = bool(siblings & {"u", "r", "i"})
    has_sloan = "z" in siblings or ("g" in siblings and has_optical and not has_gaia and not (capital and has_johnson))
    infrared = bool(siblings & {"j", "h", "k", "ks"})
    match letter:
        case "bp" | "rp":
            return "gaia"
        case "g" if has_gaia and (has_sloan or (has_optical and not capital)):
            return None
        case "g":
            return "gaia" if not has_sloan and (has_gaia or capital) else "griz"
        case "u" | "r" | "i":
            return "johnson" if not has_sloan and (has_johnson or (capital and not shouted)) else "griz"
        case "v" if has_sloan and "b" not in siblings and not capital:
            return "griz"
        case "b" | "v":
            return "johnson"
        case "y":
            return "jhk" if infrared and not {"g", "z"} <= siblings else "griz"
    return "griz" if letter == "z" else "jhk"


def _band(survey: str, letter: str) -> str:
    return "2mass_ks" if (survey, letter) == ("2mass", "k") else f"{survey}_{letter}"
