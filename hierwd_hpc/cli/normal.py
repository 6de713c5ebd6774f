"""Pool any table of estimates with errors, by the normal hierarchical model."""

import argparse
import json
from pathlib import Path

import hierwd_hpc
from hierwd_hpc.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="a table in any catalogue format, or 'lmc' for the paper's example")
    add("--estimate", metavar="COLUMN", help="the column of estimates (default: estimate)")
    add("--error", metavar="COLUMN", help="the column of their standard errors (default: error)")
    add(
        "--method",
        action="append",
        metavar="M",
        help="individual, pooled, james-stein, eb, eb-log, eb-inv or fb (repeatable; default: all)",
    )
    add("--bootstrap", type=int, default=200, metavar="N", help="resamples for the EB errors (default 200)")
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap")
    add("--json", action="store_true", help="print JSON")
    add("--out", metavar="TABLE", help="write every method's shrunk estimates to this table")
    add("--report", metavar="FILE.html", help="write a page with the profile posteriors and the shrinkage")
    add("--overwrite", action="store_true", help="replace those files if they exist")


def run(args: argparse.Namespace) -> None:
    if args.out and Path(args.out).exists() and not args.overwrite:
        raise InputError(f"{args.out} exists: choose another --out, or replace it with --overwrite")
    given = {name: getattr(args, name) for name in ("estimate", "error", "bootstrap", "seed")}
    pooled = hierwd_hpc.pool_estimates(args.table, methods=args.method, **given)
    if args.report:
        hierwd_hpc.write_report(pooled, args.report, overwrite=args.overwrite)
    if args.out:
        pooled.write(args.out)
    print(json.dumps(pooled.as_dict(), indent=1) if args.json else pooled)
