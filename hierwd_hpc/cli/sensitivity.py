"""Fit a run's stars under other cooling tracks and IFMRs, to see how far the population moves.

hierwd sensitivity run.zarr
hierwd sensitivity run.zarr --cooling bedard basti --ifmr williams
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import SensitivityArguments


def add_arguments(parser: Parser) -> None:
    parser.add_flags(SensitivityArguments)


def run(args: argparse.Namespace) -> None:
    print(hierwd_hpc.sensitivity(**keywords(args, SensitivityArguments)))
