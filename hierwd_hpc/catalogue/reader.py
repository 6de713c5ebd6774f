"""From a table to stars."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hierwd_hpc.catalogue.layout import recognise
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.quantities import find_quantity
from hierwd_hpc.catalogue.rows import Rows
from hierwd_hpc.catalogue.spectra import SpectralTypes, is_rounded
from hierwd_hpc.stars.photometry import SCALARS, Stars
from hierwd_hpc.support.arrays import Booleans
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.tables.condition import Condition
from hierwd_hpc.tables.formats import open_table
from hierwd_hpc.tables.table import Table, place

MAX_SPARE = 16  # unused columns are kept with the stars if there are no more than this


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    stars: Stars
    source: str
    sha256: str  # of the file; with a joined table, of both checksums
    reading: list[str]  # how the columns were read, and what was left out


def read_catalogue(source: Any, options: ReadOptions | None = None) -> Catalogue:
    """Read a file, an astropy Table, a pandas DataFrame, a dict of columns or a list of dicts.

    Every row that `options.where` admits becomes a star, in order. One that cannot be fitted has its
    `problem` set. A bad cell, or a table with no star to fit, raises InputError.
    """
    options = options or ReadOptions()
    condition = Condition(options.where) if options.where else None
    with open_table(source, encoding=options.encoding) as (table, sha256):
        layout = recognise(table, options)
        types = None
        if options.spectral_types is not None:
            if "name" not in layout.plain and "gaia_id" not in layout.plain:
                raise InputError(f"{table.source} has no names to join types by; give --column name=NAME")
            types = SpectralTypes.read(options.spectral_types, options.encoding)
            sha256 = hashlib.sha256((sha256 + types.sha256).encode()).hexdigest()

        tested = {name: find_quantity(name, "--where", table, layout) for name in condition.names} if condition else {}
        spare = layout.spare if len(layout.spare) <= MAX_SPARE else []
        kept = {name: find_quantity(name, "--keep-columns or --by", table, layout) for name in (*spare, *options.keep)}
        tested_columns = {column for quantity in tested.values() for column in quantity.columns}
        wanted = {*layout.columns, *tested_columns}.union(*(quantity.columns for quantity in kept.values()))

        parts, total = [], 0
        counts: Counter[tuple[str, str]] = Counter()
        for block in table.blocks([name for name in table.names if name in wanted]):
            rows = Rows(block, total, table, layout, options, types)
            chosen = np.ones(block.rows, dtype=bool)
            if condition:
                chosen = condition.holds({name: quantity.of(rows) for name, quantity in tested.items()}, block.rows)
            extra = {name: quantity.texts(rows) for name, quantity in kept.items()}
            extra.setdefault("spectral_type", rows.spectral_type)
            chosen = _checked(rows, chosen, tested_columns)
            counts.update({key: int((where & chosen).sum()) for key, where in rows.remarks.items()})
            stars = rows.stars(extra)
            parts.append(stars if chosen.all() else stars[np.flatnonzero(chosen)])
            total += block.rows

    if not total:
        raise InputError(f"{table.source} has column names but no rows; add a row for each star")
    stars = _joined(parts, options.keep)
    _check_usable(stars, table, options, total)
    reading = [*layout.lines, *table.notes, *_remarks(counts), *_census(stars, options, total)]
    return Catalogue(stars=stars, source=table.source, sha256=sha256, reading=reading)


def _checked(rows: Rows, chosen: Booleans, tested_columns: set[str]) -> Booleans:
    """The rows to keep, or an error for the first bad one. A row that --where could not judge counts too."""
    bad = np.zeros(len(chosen), dtype=bool)
    bad[list(rows.block.damage)] = True
    for fault in rows.faults:
        bad |= fault.rows & (chosen | (fault.column in tested_columns))
    if bad.any() and not rows.options.skip_bad_rows:
        row = int(bad.argmax())
        where = place(rows.table.source, rows.block, rows.start, row)
        skip = "or give --skip-bad-rows to flag such rows and go on"
        if row in rows.block.damage:
            raise InputError(f"{where}: {rows.block.damage[row]}, {skip}")
        fault = next(fault for fault in rows.faults if fault.rows[row])
        star = f" (star {rows.name[row][:60]!r})" if "name" in rows.layout.plain else ""
        raise InputError(f"{where}, {rows.describe(fault, row)}{star}; correct it, empty the cell, {skip}")
    return chosen | bad


def _joined(parts: Sequence[Stars], keep: Sequence[str]) -> Stars:
    keys: tuple[str, ...] = ("name", "mag", "mag_err", "problem", *SCALARS)
    keys += tuple(key for key in ("faint_flux", "spectrum", "motion") if getattr(parts[0], key) is not None)
    columns = {key: np.concatenate([getattr(part, key) for part in parts]) for key in keys}
    extra = {key: np.concatenate([part.extra[key] for part in parts]) for key in parts[0].extra}
    if "spectral_type" not in keep and not any(extra["spectral_type"]):
        del extra["spectral_type"]
    return Stars(bands=parts[0].bands, extra=extra, **columns)


def _check_usable(stars: Stars, table: Table, options: ReadOptions, total: int) -> None:
    if not len(stars):
        raise InputError(f"{table.source}: none of its {total:,} rows meets --where {options.where!r}; loosen it")
    if all(stars.problem):
        raise InputError(
            f"{table.source}: no usable rows among {len(stars):,}; in the first, {stars.name[0][:60]!r}, "
            f"{stars.problem[0]}. Give at least one white dwarf with data to fit"
        )


def _remarks(counts: Mapping[tuple[str, str], int]) -> Iterator[str]:
    grouped: dict[str, list[str]] = {}
    for (what, column), count in counts.items():
        if count or not column:
            grouped.setdefault(what, []).append(f"{count:,} in {column}" if column else f"{count:,}")
    return (f"{what}: {', '.join(places)}" for what, places in grouped.items())


def _census(stars: Stars, options: ReadOptions, total: int) -> Iterator[str]:
    if options.where:
        yield f"--where keeps {len(stars):,} of {total:,} rows and leaves out {total - len(stars):,}"
    hydrogen, helium = int((stars.helium == 0).sum()), int((stars.helium == 1).sum())
    yield f"Atmospheres: {hydrogen:,} H, {helium:,} He, {len(stars) - hydrogen - helium:,} unknown"
    usable = stars.problem == ""
    if stars.bands and (lacking := int((np.isnan(stars.parallax) & np.isnan(stars.distmod) & usable).sum())):
        yield f"Stars with no parallax or distance modulus (see --distmod): {lacking:,}"
    if repeated := len(stars) - len(set(stars.name)):
        yield f"Rows that repeat an earlier name, each fitted as a star of its own: {repeated:,}"
    if rounded := [name for name in stars.name if "+1" in name and is_rounded(name)]:
        yield f"Ids that were rounded before they came here, such as {rounded[0]}: {len(rounded):,}"
    if not usable.all():
        names, problems = stars.name[~usable], stars.problem[~usable]
        yield f"Rows that cannot be fitted: {len(names):,}; the first is {names[0]} ({problems[0]})"
