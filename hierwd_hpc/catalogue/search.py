"""Finding the columns of the quantities in `measured.KINDS`, and their units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from hierwd_hpc.catalogue.measured import KINDS, MOTIONS, PRIORS, R_V, SPECTROSCOPIC, Measured
from hierwd_hpc.catalogue.names import Names, letters, unit_in
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables.table import Table


def unit_of(table: Table, column: str) -> str:
    """In lower case, with mas.yr-1 and the like as mas/yr."""
    unit = (table.units.get(column) or unit_in(column)).strip(' -"').lower()
    unit = re.sub(r"[ .*]+(\w+?)(\*\*|\^)?\(?-1\)?$", r"/\1", re.sub("[\u00b5\u03bc]", "u", unit)).replace(" ", "")
    return re.sub(r"/(a|y|year)$", "/yr", unit)


@dataclass
class QuantitySearch:
    table: Table
    names: Names
    options: ReadOptions
    mapped: Mapping[str, str]  # the user's choices, as the table spells them
    dialect: str
    remarks: list[str] = field(default_factory=list)

    def column(self, key: str) -> str | None:
        if key in self.mapped:
            return self.mapped[key] or None
        spellings = ["ebmv"] if (key, self.dialect) == ("ebv", "montreal") else KINDS[key].spellings.split()
        free = [name for name in self.names.every(*spellings) if name not in self.mapped.values()]
        return next((name for name in free if name not in ("R_V", "Rv", "R(V)")), None)  # those are of dust

    def pair(self, key: str) -> Measured | None:
        if not (column := self.column(key)):
            return None
        error = self.mapped.get(f"{key}_err", self.names.error_of(column)) or None
        signal = self.names.first("parallaxovererror", "rplx") if key == "parallax" and not error else None
        return Measured(column, error, signal=signal, zero_is_missing=self.dialect == "montreal" and key not in PRIORS)

    def scaled(self, key: str, pair: Measured) -> Measured:
        units = KINDS[key].units
        if not units:
            return pair
        ours = next(iter(units))
        unit = unit_of(self.table, pair.value) or ours
        error_unit = (pair.error and unit_of(self.table, pair.error)) or unit
        if unit not in units or units.get(error_unit) != units[unit]:
            stated = " and ".join(dict.fromkeys([unit, error_unit]))
            raise InputError(
                f"{self.table.source}, column {pair.value}: {key} and error are in {stated}; convert to {ours}"
            )
        return replace(pair, scale=units[unit])

    def priors(self) -> dict[str, Measured]:
        """The distance, metallicity and extinction."""
        found = {key: pair for key in PRIORS if (pair := self.pair(key))}
        if "feh" in found and "feh" not in self.mapped and self.names.first("ag", "a0"):
            self.remarks.append(f"{found.pop('feh').value} is not used: it is Gaia's estimate for a main-sequence star")
        for key, pair in list(found.items()):
            if KINDS[key].needs_error and not pair.has_error:
                if key in self.mapped or not (
                    letters(pair.value).lower() == "dm" or (key != "parallax" and "parallax" in found)
                ):
                    raise InputError(
                        f"{self.table.source}, column {pair.value}: it has no error column; add {key}_err, name one "
                        f"with --column {key}_err=NAME, or do without by --column {key}="
                    )
                self.remarks.append(f"{found.pop(key).value} is not used: it has no error column")
        if (reddening := found.pop("ebv", None)) and ("av" not in found or "ebv" in self.mapped):
            found["av"] = replace(reddening, scale=R_V)
        return {key: self.scaled(key, pair) for key, pair in found.items()}

    def motions(self) -> dict[str, Measured]:
        """No fit needs them, so nothing about them stops a run."""
        found = {}
        for key in MOTIONS:
            if not (pair := self.pair(key)):
                continue
            pair = replace(pair, optional=True, error=pair.error if key not in ("ra", "dec", "pm") else None)
            if key in ("ra", "dec") and ":" in unit_of(self.table, pair.value):
                found[key] = pair
                continue
            try:
                found[key] = self.scaled(key, pair)
            except InputError:
                self.remarks.append(
                    f"{pair.value} is not used: its unit, or its error's, is not {next(iter(KINDS[key].units))}"
                )
        return found

    def spectroscopy(self) -> dict[str, Measured]:
        """Teff with log g or mass, if the table has them with their errors."""
        pairs = {key: pair for key in SPECTROSCOPIC if (pair := self.pair(key))}
        found = {key: pair for key, pair in pairs.items() if pair.has_error or key == "correlation"}
        if "teff" not in found or not {"logg", "wd_mass"} & set(found):
            return {}
        if {"logg", "wd_mass"} <= set(found):
            found["wd_mass"] = replace(found["wd_mass"], optional=True)
        return {key: self.scaled(key, pair) for key, pair in found.items()}

    def lacks_of_spectroscopy(self) -> Iterator[str]:
        for keys in (("teff",), ("logg", "wd_mass")):
            pairs = [pair for key in keys if (pair := self.pair(key))]
            if not pairs:
                yield f"there is no {' or '.join(keys)}"
            elif not any(pair.has_error for pair in pairs):
                yield f"{pairs[0].value} has no error column"
