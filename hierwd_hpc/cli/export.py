"""Write a run's results as a table, with a row for each star.

hierwd export run.zarr ages.csv
hierwd export run.zarr chain.res --star J1102+4113
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import ExportArguments


def add_arguments(parser: Parser) -> None:
    parser.add_flags(ExportArguments)


def run(args: argparse.Namespace) -> None:
    hierwd_hpc.export(**keywords(args, ExportArguments))
