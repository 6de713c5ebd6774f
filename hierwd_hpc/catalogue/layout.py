"""What each column of a table means."""

import difflib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from hierwd_hpc.catalogue import evidence, leftovers
from hierwd_hpc.catalogue.measured import MOTIONS, PRIORS, Measured
from hierwd_hpc.catalogue.names import DOUBTFUL_EXTINCTION, LESSER_NAMES, OURS, QUANTITIES, Names
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.passbands import BandSearch
from hierwd_hpc.catalogue.search import QuantitySearch, unit_of
from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.tables import cells
from hierwd_hpc.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Layout:
    bands: Mapping[str, Measured]  # in the order of BANDS
    measured: Mapping[str, Measured]  # by the keys of KINDS
    plain: Mapping[str, str]  # our name -> column, for the quantities that have no error
    dialect: str  # "montreal", "base9" or ""
    spare: list[str]  # the columns that the fit does not use
    lines: list[str]  # the account that the run prints

    @property
    def columns(self) -> list[str]:
        """Those that are read."""
        pairs = [*self.bands.values(), *self.measured.values()]
        return list(dict.fromkeys([*self.plain.values(), *(column for pair in pairs for column in pair.columns)]))

    @property
    def cleaned(self) -> dict[str, Measured]:
        """The quantities whose columns are stored only as the fit sees them. All others may be kept as they are."""
        return {**self.bands, **{key: pair for key, pair in self.measured.items() if key in PRIORS}}


def recognise(table: Table, options: ReadOptions) -> Layout:
    names = Names(table.names)
    if "logage" in names and "logpost" in names:
        raise InputError(f"{table.source} is a BASE-9 chain, not photometry; give it to `hierwd pool`")
    mapped = _mapped(table, names, options)
    dialect = dialect_of(names)
    plain = plain_columns(table, names, mapped)
    others = QuantitySearch(table, names, options, mapped, dialect)
    measured = others.priors()
    taken = {*mapped.values(), *plain.values(), *(name for pair in measured.values() for name in pair.columns)}
    search = BandSearch(table, names, options, mapped, dialect, taken)
    bands = search.run() if options.data != "spectroscopy" else {}
    unused = [f"{', '.join(columns)} ({why})" for why, columns in search.unused.items()]
    if options.data != "photometry" and (options.data or not (bands or options.bands)):
        measured |= others.spectroscopy()
        if options.data and "teff" not in measured:
            raise InputError(
                f"{table.source}: --data {options.data} needs teff and either logg or wd_mass, each with its _err, "
                f"but {' and '.join(others.lacks_of_spectroscopy())}"
            )
    if bands or options.data == "both" or "teff" not in measured:
        _check_bands(table, options, bands, unused)
    measured |= others.motions()

    for key, column in mapped.items():
        if column and key.endswith("_err") and options.wants(key[:-4]) and key[:-4] not in {*bands, *measured, *mapped}:
            raise InputError(f"{table.source}: --column {key} has no value beside it; add --column {key[:-4]}=NAME")

    lines = [*_describe_bands(bands, options), *search.reasons]
    lines += [f"Bands not used: {'; '.join(unused)}"] if unused else []
    if odd := [pair.value for pair in bands.values() if not evidence.holds_magnitudes(table, pair.value)]:
        lines.append(
            f"Check {', '.join(odd)}: a white dwarf's magnitudes lie between 3 and 35, and many of these do not"
        )
    found = [_named(key, column) for key, column in plain.items() if key != "gaia_id"]
    found += [_named(key, _describe(pair)) for key, pair in measured.items() if key not in MOTIONS]
    lines += [f"Other columns: {'; '.join(found)}"] if found else []
    lines += [*others.remarks, *_passed_over(names, mapped, measured)]
    layout = Layout(bands=bands, measured=measured, plain=plain, dialect=dialect, spare=[], lines=lines)
    used = {*plain.values(), *(column for pair in layout.cleaned.values() for column in pair.columns)}
    for column in used.union(*(pair.columns for pair in measured.values() if not pair.optional)):
        if table.repeats(column):
            raise InputError(f"{table.source}: two columns are named {column}; rename or remove one")
    return replace(layout, spare=[column for column in names.all if column not in used])


def dialect_of(names: Names) -> str:
    if "mass1" in names and "massratio" in names and names.first("stage", "stage1"):
        return "base9"
    marks = names.every("wdid", "icrsra", "dparallax", "dteff", "dpc", "dpsg", "dsu", "dsg", "dsr", "ebmv")
    return "montreal" if len(marks) > 1 else ""


def plain_columns(table: Table, names: Names, mapped: Mapping[str, str]) -> dict[str, str]:
    """The names and types."""
    usual = {key: spellings.split() for key, spellings in QUANTITIES.items()}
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
            if (unit := unit_of(table, column)).endswith("jy") or unit == "mmag" or "maggy" in unit:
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
