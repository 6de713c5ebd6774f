"""Write a simulated catalogue, with the true values.

hierwd simulate --stars 1000 --out disk.csv
hierwd simulate --stars 50 --out halo.fits --preset halo --gamma 10.05
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import SimulateArguments


def add_arguments(parser: Parser) -> None:
    parser.add_flags(SimulateArguments)


def run(args: argparse.Namespace) -> None:
    hierwd_hpc.simulate(**keywords(args, SimulateArguments))
