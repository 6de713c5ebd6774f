"""Fit a run's stars under other cooling tracks and IFMRs, to see how far the population moves."""

import argparse

import hierwd_hpc
from hierwd_hpc.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN")
    for flag, usual in (
        ("--cooling", "bedard la-plata basti"),
        ("--ifmr", "cummings-mist salaris-piecewise williams"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar="NAME", help=f"default: {usual}")
    options.add_compute_options(parser)


def run(args: argparse.Namespace) -> None:
    chosen = {name: names for name in ("cooling", "ifmr") if (names := getattr(args, name))}
    print(hierwd_hpc.sensitivity(args.run, **chosen, **options.compute_options(args)))
