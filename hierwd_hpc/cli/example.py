"""Fit four real halo white dwarfs of Si et al. (2017), and write their report.

hierwd example
hierwd example --out first-try
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import ExampleArguments


def add_arguments(parser: Parser) -> None:
    parser.add_flags(ExampleArguments)


def run(args: argparse.Namespace) -> None:
    summary = hierwd_hpc.run_example(**keywords(args, ExampleArguments))
    print("These are four of the paper's ten stars, with published photometry that is not the paper's own.\n")
    print(summary)
    print(f"\nWrote stars.csv, run.zarr and report.html in {args.out or ExampleArguments.out}")
