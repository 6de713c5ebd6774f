"""Pool the ages of a run another way, or pool chains that were fitted elsewhere."""

import argparse

import hierwd_hpc
from hierwd_hpc.cli import options
from hierwd_hpc.cli.engine_options import add_engine_options, engine_choice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="+", metavar="RUN|CHAIN_FILE", help="a run, or a file of draws for each star")
    parser.add_argument("--seed", type=int, metavar="N", help="of the samplers and the bootstrap (default: the run's)")
    add = parser.add_argument_group("files of chains").add_argument
    add("--out", metavar="RUN", help="the store to make of them")
    add("--column", metavar="NAME", help="their column of log10(age / yr), if it is not logAge or log_age")
    add(
        "--age-prior",
        nargs=2,
        type=float,
        metavar=("MEAN", "SD"),
        help="their normal prior on it, if not flat",
    )
    add("--overwrite", action="store_true", help="replace a run that is there")
    options.add_pooling_options(parser)
    options.add_compute_options(parser)
    add_engine_options(parser)


def run(args: argparse.Namespace) -> None:
    given = {name: getattr(args, name) for name in ("seed", "column", "overwrite")}
    given["engine"] = engine_choice(args)
    given |= options.pooling_options(args) | options.compute_options(args)
    print(hierwd_hpc.pool(args.source, args.out, age_prior=args.age_prior and tuple(args.age_prior), **given))
