"""The flags that say how a catalogue is read."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hierwd_hpc.catalogue import ReadOptions


def add_catalogue_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the catalogue").add_argument
    add(
        "--column",
        action="append",
        type=_pair,
        metavar="OURS=THEIRS",
        help="read a quantity from a column, as in sdss_g=gPSF; 'av=' reads none (repeatable)",
    )
    add("--bands", action="extend", type=_names, metavar="LIST", help="bands or surveys to use: sdss,gaia_g")
    add("--where", metavar="CONDITION", help="rows to use, such as 'parallax > 10 and v_tan > 180'")
    add("--spectral-types", metavar="TABLE", help="join spectral types from a table, by Gaia id or name")
    add("--atmosphere", metavar="H|He", help="for stars that have none (default: allow both)")
    add("--distmod", nargs=2, type=float, metavar=("MEAN", "SD"), help="prior for stars with no distance")
    add("--gaia-release", metavar="dr2|dr3", help="the Gaia passbands, if the file does not show them")
    add("--griz", metavar="sdss|ps1", help="the survey of columns named only g, r, i or z")
    add("--jhk", metavar="2mass|mko", help="the system of columns named only J, H or K")
    add("--mag-err", type=float, metavar="MAG", help="the error of magnitudes that come without one")
    add("--keep-columns", action="extend", type=_names, metavar="LIST", help="other columns to store")
    add("--skip-bad-rows", action="store_true", help="flag rows with a bad cell instead of stopping")
    add("--encoding", metavar="NAME", help="of a text file that is neither UTF-8 nor UTF-16: cp1251")


def catalogue_options(args: argparse.Namespace) -> "ReadOptions":
    from hierwd_hpc.catalogue import ReadOptions

    return ReadOptions(
        columns=dict(args.column or ()),
        bands=[band.lower() for band in args.bands or ()],
        where=args.where,
        spectral_types=args.spectral_types,
        atmosphere=args.atmosphere,
        distmod=args.distmod and tuple(args.distmod),
        gaia_release=args.gaia_release,
        griz=args.griz,
        jhk=args.jhk,
        mag_err=args.mag_err,
        keep=args.keep_columns or (),
        skip_bad_rows=args.skip_bad_rows,
        encoding=args.encoding,
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _pair(text: str) -> tuple[str, str]:
    ours, equals, theirs = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no '='; write it as in sdss_g=gPSF")
    return ours.strip(), theirs.strip()
