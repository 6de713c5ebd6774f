"""Memory against the number of stars, and what reading a star costs. `python memory.py 3600000` tries that many."""

import itertools
import sys
import tempfile
import time
from pathlib import Path

from common import HIERWD, SHARED, measure

import hierwd_hpc

STARS = int(sys.argv[1]) if len(sys.argv) > 1 else 600_000
READ = 360_000  # rows of each format


def peaks(folder, stars):
    """The largest process of each command, in GB."""
    table, run = folder / f"{stars}.csv", folder / f"{stars}.zarr"
    commands = {
        "simulate": ("simulate", "--stars", stars, "--out", table),
        "fit and pool": ("fit", table, "--out", run, "--draws", 0, "--workers", 2),
        "export": ("export", run, folder / f"{stars}.parquet"),
        "report": ("report", run, "--out", folder / f"{stars}.html"),
    }
    return {name: measure([*HIERWD, *words]).peak_gb for name, words in commands.items()}


def intake(table):
    """CPU microseconds a star to checksum, read, check and store a table. The part that is asked for has no blocks."""
    from hierwd_hpc.store import RunStore

    start, out = time.process_time(), f"{table}.zarr"
    hierwd_hpc.fit(table, out, part="100000/100000", draws=0, progress=False)
    return 1e6 * (time.process_time() - start) / len(RunStore(out))


def gaia_tables(folder):
    """The archive's 153 columns, repeated, in the formats that it serves."""
    from astropy.table import Table

    source = SHARED / "catalogues" / "gaiadr3_archive_allcolumns.csv"
    header, *rows = source.read_bytes().splitlines(keepends=True)
    repeats, once = READ // len(rows) + 1, Table.read(source)
    with (path := folder / "gaia.csv").open("wb") as file:
        file.writelines([header, *rows * repeats])
    yield path
    for encoding, opening, closing in (
        ("tabledata", b"<TABLEDATA>", b"</TABLEDATA>"),
        ("binary2", b'"base64">', b"</STREAM>"),
    ):
        once.write(path := folder / f"{encoding}.vot", format="votable", tabledata_format=encoding)
        head, _, rest = path.read_bytes().partition(opening)
        body, _, tail = rest.partition(closing)
        with path.open("wb") as file:
            file.writelines([head, opening, *[body] * repeats, closing, tail])
        yield path
    once[list(range(len(rows))) * repeats].write(path := folder / "gaia.fits")
    yield path


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure([*HIERWD, "example", "--out", folder])  # compiles; not here, for a child's peak counts its parent's
        few, many = peaks(folder, STARS // 10), peaks(folder, STARS)
        print(f"{'GB at most':14} {STARS // 10:>10,} {STARS:>10,}")
        for command in few:
            print(f"{command:14} {few[command]:10.2f} {many[command]:10.2f} {many[command] / few[command]:6.2f} times")
        hierwd_hpc.fit(hierwd_hpc.simulate(10), progress=False)  # imports
        for table in itertools.chain([folder / f"{STARS}.csv"], gaia_tables(folder) if SHARED.is_dir() else ()):
            print(f"Reading and storing {table.name}: {intake(table):.1f} CPU us a star", flush=True)
            table.unlink()


if __name__ == "__main__":
    main()
