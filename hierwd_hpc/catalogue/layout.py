"""What each column of a table means."""

import difflib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from hierwd_hpc.catalogue import evidence, leftovers
from hierwd_hpc.catalogue.names import (
    DOUBTFUL_EXTINCTION,
    LESSER_NAMES,
    MEASURED,
    OURS,
    QUANTITIES,
    Names,
    letters,
    unit_in,
)
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.passbands import BandSearch, Measured
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.table import Table

R_V = 3.1
MILLIARCSECONDS = {"": 1.0, "mas": 1.0, "marcsec": 1.0, "arcsec": 1e3, "as": 1e3, "uas": 1e-3, "uarcsec": 1e-3}


@dataclass(frozen=True, kw_only=True)
class Layout:
    bands: Mapping[str, Measured]  # in the order of BANDS
    measured: Mapping[str, Measured]  # any of parallax, distmod, feh and av
    plain: Mapping[str, str]  # our name -> column, for the quantities that have no error
    dialect: str  # "montreal", "base9" or ""
    spare: list[str]  # the columns that the fit does not use
    lines: list[str]  # the account that the run prints

    @property
    def columns(self) -> list[str]:
        """Those that the fit uses."""
        pairs = [*self.bands.values(), *self.measured.values()]
        plain = [column for key, column in self.plain.items() if not key.startswith("pm")]
        return list(dict.fromkeys([*plain, *(column for pair in pairs for column in pair.columns)]))


def recognise(table: Table, options: ReadOptions) -> Layout:
    names = Names(table.names)
    if "logage" in names and "logpost" in names:
        raise InputError(f"{table.source} is a BASE-9 chain, not photometry; give it to `hierwd pool`")
    mapped = _mapped(table, names, options)
    dialect = dialect_of(names)
    plain = plain_columns(table, names, mapped)
    measured, remarks = _measured(table, names, mapped, dialect)
    taken = {*mapped.values(), *plain.values(), *(name for pair in measured.values() for name in pair.columns)}
    search = BandSearch(table, names, options, mapped, dialect, taken)
    bands = search.run()
    unused = [f"{', '.join(columns)} ({why})" for why, columns in search.unused.items()]
    _check_bands(table, options, bands, unused)

    for key, column in mapped.items():
        if column and key.endswith("_err") and options.wants(key[:-4]) and key[:-4] not in {*bands, *measured, "ebv"}:
            raise InputError(f"{table.source}: --column {key} has no value beside it; add --column {key[:-4]}=NAME")

    lines = [*_describe_bands(bands, options), *search.reasons]
    lines += [f"Bands not used: {'; '.join(unused)}"] if unused else []
    if odd := [pair.value for pair in bands.values() if not evidence.holds_magnitudes(table, pair.value)]:
        lines.append(
            f"Check {', '.join(odd)}: a white dwarf's magnitudes lie between 3 and 35, and many of these do not"
        )
    found = [_named(key, column) for key, column in plain.items() if not key.startswith(("pm", "gaia"))]
    found += [_named(key, _describe(pair)) for key, pair in measured.items()]
    lines += [f"Other columns: {'; '.join(found)}"] if found else []
    lines += [*remarks, *_passed_over(names, mapped, measured)]
    layout = Layout(bands=bands, measured=measured, plain=plain, dialect=dialect, spare=[], lines=lines)
    for column in layout.columns:
        if table.repeats(column):
            raise InputError(f"{table.source}: two columns are named {column}; rename or remove one")
    return replace(layout, spare=[column for column in names.all if column not in layout.columns])


def dialect_of(names: Names) -> str:
    if "mass1" in names and "massratio" in names and names.first("stage", "stage1"):
        return "base9"
    marks = names.every("wdid", "icrsra", "dparallax", "dteff", "dpc", "dpsg", "dsu", "dsg", "dsr", "ebmv")
    return "montreal" if len(marks) > 1 else ""


def plain_columns(table: Table, names: Names, mapped: Mapping[str, str]) -> dict[str, str]:
    """The names, types and motions."""
    usual = {key: spellings.split() for key, spellings in QUANTITIES.items() if key not in MEASURED}
    if dialect_of(names) == "montreal":
        usual["atmosphere"].append("comp")
    if dialect_of(names) == "base9":
        usual["stage"] = ["stage", "stage1"]
    free = {key: [name for name in names.every(*keys) if name not in mapped.values()] for key, keys in usual.items()}
    free["gaia_id"] = [name for name in free["gaia_id"] if _mostly(table, name, r"(?i)(gaia.*)?\d[\d.,e+]{6,}")]
    free["spectral_type"] += [name for name in names.every("type", "class") if _mostly(table, name, "D[A-Z].*")]
    free["name"] += free["gaia_id"] + names.every(*LESSER_NAMES)
    found = {key: mapped.get(key, next(iter(columns), "")) for key, columns in free.items()}
    if "name" not in mapped and not found["name"]:
        found["name"] = found["gaia_id"]
    return {key: column for key, column in found.items() if column}


def _mostly(table: Table, column: str, pattern: str) -> bool:
    given = [text for text in cells.texts(table.sample[column]) if text]
    return 2 * sum(bool(re.fullmatch(pattern, text)) for text in given) >= len(given)


def no_column(table: Table, name: str, option: str, also: Iterable[str] = ()) -> InputError:
    nearest = difflib.get_close_matches(name, [*table.names, *also], n=1, cutoff=0.6)
    hint = f"did you mean {nearest[0]}?" if nearest else f"its columns are {_some(table.names)}"
    return InputError(f"{table.source} has no column {name!r}, which {option} names; {hint}")


def _some(names: Iterable[str], most: int = 12) -> str:
    names = [name[:40] for name in names]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _mapped(table: Table, names: Names, options: ReadOptions) -> dict[str, str]:
    mapped: dict[str, str] = {}
    for ours, theirs in options.columns.items():
        if ours.lower() not in OURS:
            raise unknown("quantity in --column", ours, [key for key in OURS if not key.endswith("_err")])
        column = theirs if theirs in table.names or not theirs else names.spelled(theirs)
        if column is None:
            raise no_column(table, theirs, "--column")
        if ours.lower() in BANDS and column and column in (mapped.get(band) for band in BANDS):
            raise InputError(f"{table.source}, column {column}: --column gives it to two bands; choose one")
        mapped[ours.lower()] = column
    return mapped


def _measured(
    table: Table, names: Names, mapped: Mapping[str, str], dialect: str
) -> tuple[dict[str, Measured], list[str]]:
    """The distance, metallicity and extinction, and remarks on those that were passed over."""
    usual = {key: names.first(*QUANTITIES[key].split()) for key in MEASURED}
    remarks = []
    if dialect == "montreal":
        usual["ebv"] = names.first("ebmv")
    if usual["feh"] and "feh" not in mapped and names.first("ag", "a0"):
        remarks.append(f"{usual.pop('feh')} is not used: it is Gaia's estimate for a main-sequence star")
    found = {}
    for key in MEASURED:
        column = mapped.get(key, None if usual.get(key) in mapped.values() else usual.get(key))
        if not column:
            continue
        error = mapped.get(f"{key}_err", names.error_of(column)) or None
        signal = names.first("parallaxovererror", "rplx") if key == "parallax" and not error else None
        if not (error or signal) and key in ("parallax", "distmod"):
            if key not in mapped and (letters(column).lower() == "dm" or "parallax" in found):
                remarks.append(f"{column} is not used: it has no error column")
                continue
            raise InputError(
                f"{table.source}, column {column}: it has no error column; add {key}_err, name one with "
                f"--column {key}_err=NAME, or do without by --column {key}="
            )
        scale = _parallax_scale(table, column, error) if key == "parallax" else R_V if key == "ebv" else 1.0
        found[key] = Measured(column, error, signal=signal, scale=scale)
    if (reddening := found.pop("ebv", None)) and ("av" not in found or "ebv" in mapped):
        found["av"] = reddening
    return found, remarks


def _passed_over(names: Names, mapped: Mapping[str, str], measured: Mapping[str, Measured]) -> Iterator[str]:
    """Remarks on columns that may hold the distance or the extinction which the fit lacks."""
    if not {"parallax", "distmod"} & {*measured, *mapped} and (columns := leftovers.possible_distances(names)):
        yield (
            f"No distance is read from {_some(columns, 4)}; to use a column, give --column parallax=NAME (in mas) "
            "or --column distmod=NAME"
        )
    doubtful = names.every(*filter(DOUBTFUL_EXTINCTION.fullmatch, names))
    if not {"av", "ebv"} & {*measured, *mapped} and (columns := [name for name in doubtful if name != "e_B-V"]):
        yield (
            f"No extinction is applied: {', '.join(columns)} may not be the white dwarf's own; "
            "to use a column, give --column av=NAME or --column ebv=NAME"
        )


def _unit(table: Table, column: str) -> str:
    return (table.units.get(column) or unit_in(column)).strip(" -").lower()


def _parallax_scale(table: Table, column: str, error: str | None) -> float:
    unit = _unit(table, column)
    error_unit = (error and _unit(table, error)) or unit
    if unit not in MILLIARCSECONDS or MILLIARCSECONDS.get(error_unit) != MILLIARCSECONDS[unit]:
        units = " and ".join(dict.fromkeys([unit or "mas", error_unit]))
        raise InputError(f"{table.source}, column {column}: parallax and error are in {units}; convert to mas")
    return MILLIARCSECONDS[unit]


def _check_bands(table: Table, options: ReadOptions, bands: Mapping[str, Measured], unused: list[str]) -> None:
    passed = f" Passed over: {'; '.join(unused)}." if unused else ""
    for choice in options.bands:
        if not any(choice in (band, band.split("_")[0]) for band in bands):
            raise InputError(
                f"{table.source} has no usable {choice}, which --bands names; leave it out or map it with "
                f"--column BAND=NAME.{passed}"
            )
    if not bands:
        raise InputError(
            f"{table.source}: no usable band among the columns {_some(table.names)}.{passed} Name each band "
            "and its error like sdss_g and sdss_g_err, or map them with --column sdss_g=NAME"
        )
    for pair in bands.values():
        for column in [pair.value] if pair.flux or not pair.error else [pair.value, pair.error]:
            if (unit := _unit(table, column)).endswith("jy") or unit == "mmag" or "maggy" in unit:
                raise InputError(f"{table.source}, column {column}: its unit is {unit}; convert it to mag")


def _describe(pair: Measured) -> str:
    if pair.signal:
        text = f"{pair.value}, with errors from {pair.signal}"
    else:
        text = f"{pair.value} +- {pair.error}" if pair.error else f"{pair.value}, taken as exact"
    return text if pair.scale == 1 else f"{pair.scale:g} x {text}"


def _named(ours: str, theirs: str) -> str:
    return theirs if theirs.split()[0].rstrip(",") == ours else f"{ours} = {theirs}"


def _describe_bands(bands: Mapping[str, Measured], options: ReadOptions) -> list[str]:
    """One line for the columns that have our names, and one for each survey whose columns have others."""
    ours = [band for band, pair in bands.items() if pair.columns == [band, f"{band}_err"]]
    lines = [f"Bands: {' '.join(ours)}"] if ours else []
    for _, group in itertools.groupby([band for band in bands if band not in ours], lambda band: band.split("_")[0]):
        members = {band: bands[band] for band in group}
        errors = dict.fromkeys(
            "from fluxes" if pair.flux or pair.signal else pair.error or f"{options.mag_err} mag"
            for pair in members.values()
        )
        columns = " ".join(pair.value for pair in members.values())
        lines.append(f"Bands: {' '.join(members)} = {columns} (errors {_some(errors, 3)})")
    return lines
