"""Write a run's results as a table, with a row for each star."""

import argparse

import hierwd_hpc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="RUN")
    add("table", metavar="TABLE", help="a .csv, .tsv, .ecsv, .fits, .vot or .parquet file, or a BASE-9 .res")
    add("--star", metavar="NAME", help="whose chain goes in a .res file")
    add("--overwrite", action="store_true", help="replace the file even if it is not an earlier export")


def run(args: argparse.Namespace) -> None:
    hierwd_hpc.export(args.run, args.table, star=args.star, overwrite=args.overwrite)
