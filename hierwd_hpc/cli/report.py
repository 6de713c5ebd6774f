"""Write one self-contained HTML page about a run or a study, and its figures as files.

hierwd report run.zarr --out report.html
hierwd report run.zarr --out report.html --star 3 --figure-dir figures
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import ReportArguments
from hierwd_hpc.support.errors import InputError


def add_arguments(parser: Parser) -> None:
    parser.add_flags(ReportArguments)


def run(args: argparse.Namespace) -> None:
    if args.figure_format and not args.figure_dir:
        raise InputError("--figure-format describes the files of --figure-dir: add that")
    hierwd_hpc.write_report(**keywords(args, ReportArguments))
