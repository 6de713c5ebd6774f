"""Fit every star of a catalogue, and pool their ages."""

import argparse

import hierwd_hpc
from hierwd_hpc.cli import options
from hierwd_hpc.cli.catalogue_options import add_catalogue_options, catalogue_options
from hierwd_hpc.cli.engine_options import add_engine_options, engine_choice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("catalogue", metavar="CATALOGUE", help="a table of photometry, in any usual format")
    add("--out", required=True, metavar="RUN", help="the Zarr store to write, or to resume")
    add("--draws", type=int, default=1000, metavar="N", help="to store for each star (default %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="of the draws (default %(default)s)")
    add("--block-size", type=int, metavar="N", help="stars in a task; it changes no result")
    add("--overwrite", action="store_true", help="replace a run that is there")
    add("--dry-run", action="store_true", help="print the plan and the job script, and stop")
    options.add_compute_options(parser)
    options.add_model_options(parser)
    options.add_pooling_options(parser)
    add_catalogue_options(parser)
    add_engine_options(parser)


def run(args: argparse.Namespace) -> None:
    given = options.model_options(args) | options.pooling_options(args) | catalogue_options(args).as_dict()
    given |= {name: getattr(args, name) for name in ("draws", "seed", "block_size", "overwrite")}
    given |= options.compute_options(args) | {"engine": engine_choice(args)}
    if not args.dry_run:
        print(hierwd_hpc.fit(args.catalogue, args.out, **given))
        return
    del given["progress"]
    plan = hierwd_hpc.plan(args.catalogue, args.out, **given)
    print(*plan["reading"], sep="\n")
    options.print_plan(plan)
