"""Pool any table of estimates with errors, by the normal hierarchical model.

hierwd normal lmc
hierwd normal distances.csv --estimate mu --error mu_err --out shrunk.csv
"""

import argparse
import json
from pathlib import Path

import hierwd_hpc
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.commands.arguments import NormalArguments
from hierwd_hpc.support.errors import InputError


def add_arguments(parser: Parser) -> None:
    parser.add_flags(NormalArguments)
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON")
    add("--out", metavar="TABLE", help="write every method's shrunk estimates to this table")
    add("--report", metavar="FILE.html", help="write a page with the profile posteriors and the shrinkage")
    add("--overwrite", action="store_true", help="replace those files if they exist")


def run(args: argparse.Namespace) -> None:
    if args.out and Path(args.out).exists() and not args.overwrite:
        raise InputError(f"{args.out} exists: choose another --out, or replace it with --overwrite")
    pooled = hierwd_hpc.pool_estimates(**keywords(args, NormalArguments))
    if args.report:
        hierwd_hpc.write_report(pooled, args.report, overwrite=args.overwrite)
    if args.out:
        pooled.write(args.out)
    print(json.dumps(pooled.as_dict(), indent=1) if args.json else pooled)
