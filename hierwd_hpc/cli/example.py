"""Fit four real halo white dwarfs of Si et al. (2017), and write their report."""

import argparse
from pathlib import Path

import hierwd_hpc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="example", type=Path, metavar="DIR", help="default: %(default)s")
    parser.add_argument("--overwrite", action="store_true", help="replace other files of the same names there")


def run(args: argparse.Namespace) -> None:
    summary = hierwd_hpc.run_example(args.out, overwrite=args.overwrite)
    print("These are four of the paper's ten stars, with published photometry that is not the paper's own.\n")
    print(summary)
    print(f"\nWrote stars.csv, run.zarr and report.html in {args.out}")
