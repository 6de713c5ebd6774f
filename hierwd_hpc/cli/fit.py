"""Fit every star of a catalogue, and pool their ages.

hierwd fit stars.csv --out run.zarr
hierwd fit gaia.fits --out halo.zarr --preset halo --where 'v_tan > 200'
hierwd fit gaia.fits --out all.zarr --draws 0 --cluster slurm.yaml
"""

import argparse
from typing import Any

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, engine_choice, keywords
from hierwd_hpc.commands.arguments import FitArguments
from hierwd_hpc.stars.base9.options import Base9


def add_arguments(parser: Parser) -> None:
    parser.add_flags(FitArguments)
    parser.add_flags(Base9, "base9-")
    parser.add_argument("--dry-run", action="store_true", help="print the plan and the job script, and stop")


def run(args: argparse.Namespace) -> None:
    given = keywords(args, FitArguments) | engine_choice(args)
    if args.dry_run:
        print_plan(hierwd_hpc.plan(**given))
    else:
        print(hierwd_hpc.fit(**given))


def print_plan(plan: dict[str, Any]) -> None:
    """What --dry-run shows."""
    print(*plan["reading"], sep="\n")
    print(f"{plan['stars']:,} stars in {plan['blocks']:,} blocks, of which {plan['pending_blocks']:,} remain")
    size = max(plan["store_bytes"] / 1e6, 0.1)
    print(f"The store will take up to {size:,.1f} MB; {plan['free_bytes'] / 1e6:,.0f} MB are free")
    if plan["job_script"]:
        print(f"Each worker job runs this script:\n\n{plan['job_script']}")
