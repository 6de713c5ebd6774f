"""Run the paper's simulation study, or a sweep of your own.

hierwd study --out study
hierwd study sweep.yaml --out sweep --replicates 200 --cluster slurm.yaml
"""

import argparse

from hierwd_hpc.cli.fit import print_plan
from hierwd_hpc.cli.flags import Parser, engine_choice, keywords
from hierwd_hpc.commands.arguments import StudyArguments
from hierwd_hpc.stars.base9.options import Base9


def add_arguments(parser: Parser) -> None:
    parser.add_flags(StudyArguments)
    parser.add_flags(Base9, "base9-")
    parser.add_argument("--dry-run", action="store_true", help="print the plan and the job script, and stop")


def run(args: argparse.Namespace) -> None:
    from hierwd_hpc.commands.study import plan_study, run_study

    given = keywords(args, StudyArguments) | engine_choice(args)
    if args.dry_run:
        print_plan(plan_study(**given))
    else:
        print(run_study(**given))
