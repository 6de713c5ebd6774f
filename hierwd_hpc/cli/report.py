"""Write one self-contained HTML page about a run or a study, and its figures as files."""

import argparse

import hierwd_hpc
from hierwd_hpc.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", metavar="RUN_OR_STUDY")
    add("--out", required=True, metavar="FILE.html", help="the page")
    add("--star", action="append", metavar="NAME", help="a star to show in detail, by name or row (repeatable)")
    add("--setting", action="append", metavar="NAME", help="a study's setting to show in detail (repeatable)")
    add("--figure-dir", metavar="DIR", help="also write each figure to this folder")
    add("--figure-format", choices=("pdf", "png"), help="of those files (default pdf)")
    add("--overwrite", action="store_true", help="replace files even if they are not of an earlier report")


def run(args: argparse.Namespace) -> None:
    if args.figure_format and not args.figure_dir:
        raise InputError("--figure-format describes the files of --figure-dir: add that")
    hierwd_hpc.write_report(
        args.results,
        args.out,
        stars=args.star,
        settings=args.setting or (),
        figure_dir=args.figure_dir,
        figure_format=args.figure_format or "pdf",
        overwrite=args.overwrite,
    )
