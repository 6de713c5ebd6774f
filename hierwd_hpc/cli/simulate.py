"""Write a simulated catalogue, with the true values."""

import argparse

import hierwd_hpc
from hierwd_hpc.cli import options

_OWN = ("gamma", "tau", "seed", "bands", "mag_err", "parallax_err", "overwrite")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--stars", type=int, required=True, metavar="N")
    add("--out", required=True, metavar="CATALOGUE", help="a table, in the format that its extension names")
    add("--gamma", type=float, metavar="G", help="mean log10(age / yr) at birth (9.6 under disk, else 10.09)")
    add("--tau", type=float, metavar="T", help="its standard deviation (0.2 under disk, else 0.05)")
    add("--seed", type=int, metavar="N", help="default 0")
    add(
        "--bands",
        type=lambda text: text.split(","),
        metavar="LIST",
        help="default: SDSS ugriz and 2MASS JHKs",
    )
    add("--mag-err", type=float, metavar="MAG", help="default 0.02")
    add("--parallax-err", type=float, metavar="MAS", help="default 0.05")
    add("--overwrite", action="store_true", help="replace the file even if it is not a simulated catalogue")
    options.add_model_options(parser)


def run(args: argparse.Namespace) -> None:
    given = {name: value for name in _OWN if (value := getattr(args, name)) is not None}
    hierwd_hpc.simulate(args.stars, args.out, **given, **options.model_options(args))
