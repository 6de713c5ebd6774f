"""One block of a table as stars, with everything that was wrong or missing in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hierwd_hpc.catalogue import spectra
from hierwd_hpc.catalogue.layout import Layout
from hierwd_hpc.catalogue.measured import KINDS, Kind, Measured
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.stars.photometry import MOTION, SCALARS, SPECTRUM, Stars
from hierwd_hpc.support.arrays import Booleans, Floats, Strings
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.table import Block, Table

MAG_PER_FLUX = 2.5 / np.log(10)
KM_S_PER_AU_YR = 4.740470
HELIUM_BY_STAGE = {3: np.nan, 31: 0.0, 32: 1.0}  # BASE-9's white dwarfs
SUMMARIES = {
    spell(word) for word in ("total", "sum", "mean", "average", "median") for spell in (str.title, str.upper, str)
}
MARKED = "Marks such as 99.999 and -9999 read as missing"
FAINTEST = 90  # mag; beyond it, a value is a slip
_SEXAGESIMAL = re.compile(r"([+\u2212-]?)(\d{1,3})\s*([hd\u00b0: ])\s*(\d\d?)[m'\u2032: ]\s*(\d\d?\.?\d*)[s\"\u2033]?")


@dataclass(frozen=True)
class Fault:
    """Cells that cannot be what their column holds."""

    rows: Booleans
    column: str
    what: str  # follows the cell's text in a sentence


def _is_short_mark(values: Floats) -> Booleans:
    """9.9, 9.99, 9.999..., which as errors and as negative magnitudes mean "not measured"."""
    return (np.abs(values - 9.9) < 1e-5) | ((values > 9.9899) & (values < 10))


def _is_mark(values: Floats, kind: Kind) -> Booleans:
    """Where nines can be a value, as in a parallax of 99.99 mas, they are one."""
    low, high = kind.nines
    marked = cells.is_mark(values) & ~((low < values) & (values < high))
    return marked | _is_short_mark(-values) if kind.within[1] <= 50 else marked


def _degrees(text: str, *, hours: bool) -> float:
    """Of an angle such as 06 45 08.79 or -16:43:15."""
    if not (found := _SEXAGESIMAL.fullmatch(text)):
        return np.nan
    size = (int(found[2]) + int(found[4]) / 60 + float(found[5]) / 3600) * (15 if hours and found[3] in "h: " else 1)
    return size if found[1] in "+" else -size


class Rows:
    def __init__(
        self,
        block: Block,
        start: int,
        table: Table,
        layout: Layout,
        options: ReadOptions,
        types: spectra.SpectralTypes | None,
    ) -> None:
        self.block, self.start, self.table = block, start, table
        self.layout, self.options, self.types = layout, options, types
        self.faults: list[Fault] = []
        self.remarks: dict[tuple[str, str], Booleans] = {}  # (what was done, to which column) -> rows
        self.values: dict[str, Floats] = {}  # by our names
        self._numbers: dict[str, tuple[Floats, Booleans]] = {}
        self._texts: dict[str, Strings] = {}

        for band, pair in layout.bands.items():
            self.values[band], self.values[f"{band}_err"] = self._magnitude(pair)
        for key in KINDS:
            self.values[key], self.values[f"{key}_err"] = self._measurement(key)
        if layout.dialect == "montreal":
            self._drop_copied_u()
        if options.distmod:
            lacking = np.isnan(self.values["parallax"]) & np.isnan(self.values["distmod"])
            self.values["distmod"][lacking], self.values["distmod_err"][lacking] = options.distmod
        self.values["helium"] = self._helium()
        self.spectrum = self._spectrum()

    def numbers(self, column: str, *, optional: bool = False) -> Floats:
        if column not in self._numbers:
            self._numbers[column] = cells.numbers(self.block.columns[column], decimal_comma=self.table.decimal_comma)
        values, is_text = self._numbers[column]
        if not optional:
            self._fault(is_text, column, "is not a number")
        return values

    def texts(self, column: str | None) -> Strings:
        if column is None:
            return np.full(self.block.rows, "", dtype=object)
        if column not in self._texts:
            self._texts[column] = cells.texts(self.block.columns[column])
        return self._texts[column]

    def _fault(self, rows: Booleans, column: str, what: str) -> None:
        if rows.any():
            self.faults.append(Fault(rows, column, what))

    def _nothing(self) -> Floats:
        return np.full(self.block.rows, np.nan)

    def _bounded(self, column: str, missing: Booleans, largest: float) -> Floats:
        values = np.where(missing, np.nan, self.numbers(column))
        impossible = np.abs(values) >= largest
        self._fault(impossible, column, "is not a possible value")
        return np.where(impossible, np.nan, values)

    def _positive(self, column: str, needed: Booleans, *, missing: Booleans, zero: bool = False) -> Floats:
        """An error, which is checked only beside a value."""
        values = np.where(missing | ~needed, np.nan, self.numbers(column))
        wrong = (values < 0) | ((values == 0) & (not zero)) | np.isinf(values)
        self._fault(wrong, column, "is not a positive error")
        return np.where(wrong, np.nan, values)

    def _magnitude(self, pair: Measured) -> tuple[Floats, Floats]:
        raw = self.numbers(pair.value)
        missing = cells.is_mark(raw) | _is_short_mark(-raw) | (raw == 0)
        if pair.error and not pair.flux:
            stated = self.numbers(pair.error)
            missing |= cells.is_mark(stated) | _is_short_mark(np.abs(stated))
            if self.layout.dialect == "base9":
                missing |= stated < 0
        self.remarks[MARKED, pair.value] = missing & ~np.isnan(raw)
        mag = self._bounded(pair.value, missing, FAINTEST)
        error = self._magnitude_error(pair, ~np.isnan(mag))
        lacking = ~np.isnan(mag) & np.isnan(error)
        if self.options.mag_err is None:
            what = "Magnitudes left out for want of an error (see --mag-err)"
            mag[lacking] = np.nan
        else:
            what = f"Magnitudes given an error of {self.options.mag_err}"
            error[lacking] = self.options.mag_err
        self.remarks[what, pair.value] = lacking
        return mag, error

    def _magnitude_error(self, pair: Measured, needed: Booleans) -> Floats:
        def flux_like(column: str) -> Floats:
            values = self.numbers(column)
            return self._positive(column, needed, missing=cells.is_mark(values) & (values < 0))

        if pair.signal:
            return MAG_PER_FLUX / flux_like(pair.signal)
        if pair.error and pair.flux:
            return MAG_PER_FLUX * flux_like(pair.error) / flux_like(pair.flux)
        if pair.error:
            return self._positive(pair.error, needed, missing=(self.numbers(pair.error) == 0) & pair.zero_is_missing)
        return self._nothing()

    def _measurement(self, key: str) -> tuple[Floats, Floats]:
        pair, kind = self.layout.measured.get(key), KINDS[key]
        if pair is None:
            return self._nothing(), self._nothing()

        def refuse(values: Floats, wrong: Booleans, column: str, what: str) -> None:
            if pair.optional:
                self.remarks["Bad cells read as missing", column] = wrong | self._numbers[column][1]
            else:
                self._fault(wrong, column, what)
            values[wrong] = np.nan

        raw = (
            self._angle(pair.value, hours=key == "ra")
            if key in ("ra", "dec")
            else self.numbers(pair.value, optional=pair.optional)
        )
        missing = self.remarks[MARKED, pair.value] = _is_mark(raw, kind)
        value = np.where(missing, np.nan, raw * pair.scale)
        refuse(value, (value < kind.within[0]) | (value > kind.within[1]), pair.value, "is not a possible value")
        given, error = ~np.isnan(value), self._nothing()
        if pair.error:
            raw = self.numbers(pair.error, optional=pair.optional)
            missing = cells.is_mark(raw) & ~((raw > 0) & (raw < np.abs(value / pair.scale)))  # 6000 +- 100 is real
            if pair.optional:
                value[missing] = np.nan
            missing |= (raw == 0) & pair.zero_is_missing
            error = np.where(missing | ~given, np.nan, raw * pair.scale)
            refuse(
                error,
                (error < 0) | np.isinf(error) | ((error == 0) & kind.needs_error),
                pair.error,
                "is not a positive error",
            )
        elif pair.signal:
            with np.errstate(all="ignore"):
                error = np.abs(value / self.numbers(pair.signal))
            error[np.isinf(error) | (error == 0)] = np.nan
        lacking = given & np.isnan(error)
        if kind.needs_error:
            self.remarks["Values left out for want of an error", pair.value] = lacking
            value[lacking] = np.nan
        elif key in SCALARS:
            error[lacking] = 0
        return value, error

    def _angle(self, column: str, *, hours: bool) -> Floats:
        values, is_text = self.numbers(column, optional=True), self._numbers[column][1]
        if is_text.any():
            values = values.copy()
            values[is_text] = [_degrees(text, hours=hours) for text in self.texts(column)[is_text]]
            self._numbers[column] = values, is_text & np.isnan(values)
        return values

    def _spectrum(self) -> Floats | None:
        """A star has Teff with one of log g and mass, or nothing."""
        if "teff" not in self.layout.measured:
            return None
        values = {key: self.values[key] for key in SPECTRUM}
        has_logg = ~np.isnan(values["logg"])
        values |= {key: np.where(has_logg, np.nan, values[key]) for key in ("wd_mass", "wd_mass_err")}
        whole = ~np.isnan(values["teff"]) & (has_logg | ~np.isnan(values["wd_mass"]))
        self.remarks["Stars with a Teff and a log g or mass to fit", ""] = whole
        return np.where(whole[:, None], np.stack(list(values.values()), axis=1), np.nan)

    def _drop_copied_u(self) -> None:
        """Exports of the Montreal database can have Pan-STARRS g in the column of SDSS u."""
        if "sdss_u" in self.values:
            others = [self.values[band] for band in ("sdss_g", "sdss_r") if band in self.values]
            u = self.values["sdss_u"]
            copied = ~np.isnan(u) & np.isnan(others).all(axis=0) & bool(others)
            copied |= np.abs(u - self.values.get("ps1_g", np.nan)) < 0.005
            what = "Left out as likely copies of Pan-STARRS g, being equal to it or without SDSS g and r"
            self.remarks[what, self.layout.bands["sdss_u"].value] = copied
            u[copied] = self.values["sdss_u_err"][copied] = np.nan

    @cached_property
    def name(self) -> Strings:
        name = self.texts(self.layout.plain.get("name")).copy()
        if (nameless := name == "").any():
            name[nameless] = self.texts(self.layout.plain.get("gaia_id"))[nameless]
            rows = np.flatnonzero(name == "")
            name[rows] = [f"row {self.start + row + 1}" for row in rows]
        return name

    @cached_property
    def spectral_type(self) -> Strings:
        """The catalogue's own, else the joined table's, else what stands in the atmosphere column."""
        plain = self.layout.plain
        known = self.texts(plain.get("spectral_type")).copy()
        if self.types:
            joined = np.zeros(len(known), dtype=bool)
            for column in dict.fromkeys(plain[key] for key in ("gaia_id", "name") if key in plain):
                found = self.types.of(self.texts(column))
                known = np.where(known == "", found, known)
                joined |= found != ""
            self.remarks[f"Stars found in {self.types.source}", ""] = joined
        atmosphere = self.texts(plain.get("atmosphere"))
        return spectra.types(known, atmosphere) if known.any() or "atmosphere" in plain else known

    def _helium(self) -> Floats:
        """From the first source that knows."""
        plain, sources = self.layout.plain, [self._nothing()]
        if column := plain.get("helium"):
            chance = self.numbers(column)
            self._fault((chance < 0) | (chance > 1), column, "is not a probability from 0 to 1")
            sources.append(np.where((chance < 0) | (chance > 1), np.nan, chance))
        if column := plain.get("atmosphere"):
            if self.layout.dialect != "montreal":
                self._fault(spectra.is_nonsense(self.texts(column)), column, "is not H, He or a spectral type")
            sources.append(spectra.helium(self.texts(column)))
        if column := plain.get("stage"):
            sources.append(np.array([HELIUM_BY_STAGE.get(stage, np.nan) for stage in self.numbers(column)]))
        if self.types or "spectral_type" in plain:
            sources.append(spectra.helium(self.spectral_type))
        if self.options.atmosphere:
            sources.append(np.full(self.block.rows, spectra.helium_of(self.options.atmosphere)))
        helium = sources[0]
        for source in sources[1:]:
            helium = np.where(np.isnan(helium), source, helium)
        return helium

    def atmosphere(self) -> Strings:
        helium = self.values["helium"]
        return np.select([helium == 0, helium == 1], ["H", "He"], "unknown").astype(object)

    def v_tan(self, keys: Sequence[str]) -> Floats:
        """In km/s, from the proper motions `keys`; NaN without a positive parallax or a distance modulus."""
        for key in keys:
            self.numbers(self.layout.measured[key].value)  # here a bad cell matters
        motion = np.linalg.norm([self.values[key] for key in keys], axis=0)
        parallax = self.values["parallax"]
        parallax = np.where(np.isnan(parallax), 10 ** (2 - self.values["distmod"] / 5), parallax)
        return KM_S_PER_AU_YR * motion / np.where(parallax > 0, parallax, np.nan)

    def stars(self, extra: Mapping[str, Strings]) -> Stars:
        bands, values = tuple(self.layout.bands), self.values
        mag, mag_err = (self._stacked([band + end for band in bands]) for end in ("", "_err"))
        problem = np.full(self.block.rows, "", dtype=object)
        empty = np.isnan(mag).all(axis=1)
        lacks = ["no band has both a magnitude and an error"] * bool(bands)
        if self.spectrum is not None:
            empty &= np.isnan(self.spectrum[:, 0])
            lacks.append("it has no Teff with a log g or mass, each with an error")
        problem[empty] = ", and ".join(lacks)
        if column := self.layout.plain.get("stage"):
            other = ~np.isin(self.numbers(column), list(HELIUM_BY_STAGE))
            problem[other] = "its BASE-9 stage is not that of a white dwarf (3, 31 or 32)"
        for word in SUMMARIES.intersection(self.name):
            problem[self.name == word] = "it is a spreadsheet's summary row, not a star"
        for fault in reversed(self.faults):
            for row in np.flatnonzero(fault.rows).tolist():
                problem[row] = self.describe(fault, row)
        for row, damage in self.block.damage.items():
            problem[row] = damage.partition(";")[0]
        return Stars(
            name=self.name,
            bands=bands,
            mag=mag,
            mag_err=mag_err,
            spectrum=self.spectrum,
            motion=self._stacked(MOTION) if set(MOTION) & set(self.layout.measured) else None,
            problem=problem,
            extra=extra,
            **{key: values[key] for key in SCALARS},
        )

    def _stacked(self, keys: Sequence[str]) -> Floats:
        return np.stack([self.values[key] for key in keys], axis=1) if keys else np.empty((self.block.rows, 0))

    def describe(self, fault: Fault, row: int) -> str:
        cell = str(self.block.columns[fault.column][row]).strip()
        return f"column {fault.column}: {cell[:40]!r} {fault.what}"
