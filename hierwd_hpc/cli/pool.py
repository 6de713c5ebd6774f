"""Pool the ages of a run another way, or pool chains that were fitted elsewhere.

hierwd pool run.zarr --population histogram
hierwd pool run.zarr --method eb-log --algorithm mcem
hierwd pool chains/*.res --out run.zarr
"""

import argparse

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, engine_choice, keywords
from hierwd_hpc.commands.arguments import PoolArguments
from hierwd_hpc.stars.base9.options import Base9


def add_arguments(parser: Parser) -> None:
    parser.add_flags(PoolArguments)
    parser.add_flags(Base9, "base9-")


def run(args: argparse.Namespace) -> None:
    print(hierwd_hpc.pool(**keywords(args, PoolArguments) | engine_choice(args)))
