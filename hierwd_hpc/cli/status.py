"""Show how far a run or a study has got, even while it is going on.

hierwd status run.zarr
hierwd status study --json
"""

import argparse
import json

import hierwd_hpc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("--json", action="store_true", help="as JSON")


def run(args: argparse.Namespace) -> None:
    status = hierwd_hpc.status(args.run)
    if args.json:
        print(json.dumps(status, indent=1))
        return
    counts = "{total:,} blocks: {done:,} done, {pending:,} pending, {failed:,} failed".format(**status["blocks"])
    print(f"{args.run} is {status['state']}. {counts}")
    for cause in dict.fromkeys(status["failures"].values()):
        first, *others = (block for block, its_cause in status["failures"].items() if its_cause == cause)
        print(f"block {first}{f' and {len(others):,} more' if others else ''} failed: {cause}")
    for method, iterations in status["mcem"].items():
        print(f"MCEM for {method} has not converged yet, at iteration {iterations}")
    if status["pooled"]:
        print(f"Pooled by {', '.join(status['pooled'])}")
    if status["state"] == "stopped":
        print("Run the same command again to resume it.")
