"""Print what a run found.

hierwd summary run.zarr
hierwd summary run.zarr --json
"""

import argparse
import json

import hierwd_hpc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--json", action="store_true", help="as JSON, with the settings and the papers to cite")


def run(args: argparse.Namespace) -> None:
    summary = hierwd_hpc.summary(args.run)
    print(json.dumps(summary, indent=1) if args.json else summary)
