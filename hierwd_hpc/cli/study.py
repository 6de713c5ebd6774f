"""Run the paper's simulation study, or a sweep of your own."""

import argparse
from typing import Any

import hierwd_hpc
from hierwd_hpc.cli import options
from hierwd_hpc.cli.engine_options import add_engine_options, engine_choice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sweep", nargs="?", metavar="SWEEP", help="a YAML file of settings (default: the paper's five)")
    add("--out", required=True, metavar="DIR", help="the folder to write, to resume, or to add replicates to")
    add("--replicates", type=int, metavar="N", help="simulated groups in each setting (default 25)")
    add("--seed", type=int, metavar="N", help="from which each replicate's own seed follows (default 0)")
    add("--overwrite", action="store_true", help="replace a study that is there")
    add("--dry-run", action="store_true", help="print the plan and the job script, and stop")
    options.add_compute_options(parser)
    options.add_model_options(parser, default_preset="si2017-packaged")
    parser.set_defaults(preset=None)  # so that a sweep may name its own
    add = parser.add_argument_group("pooling").add_argument
    algorithms = "quadrature (default), two-stage (for fb) or mcem (for the others); repeat it for both"
    add("--algorithm", action="append", metavar="NAME", help=algorithms)
    add("--approach", metavar="1|2|mixed", help="of mcem: sample again, reweight, or both (default)")
    add("--draws", type=int, metavar="N", help="of each star, for two-stage and mcem (default 1000)")
    add_engine_options(parser)


def run(args: argparse.Namespace) -> None:
    design = {name: getattr(args, name) for name in ("replicates", "seed", "algorithm", "approach", "draws")}
    model, how = options.model_options(args), {"engine": engine_choice(args), "overwrite": args.overwrite}
    if args.dry_run:
        _print_plan(args, design, model, how)
    else:
        given = design | model | how | options.compute_options(args)
        print(hierwd_hpc.run_study(args.out, sweep=args.sweep, **given))


def _print_plan(args: argparse.Namespace, design: dict[str, Any], model: dict[str, Any], how: dict[str, Any]) -> None:
    from hierwd_hpc.cluster import Runner
    from hierwd_hpc.commands.study import Study

    script = Runner(args.cluster, workers=args.workers).job_script()
    study = Study.of(args.out, args.sweep, design, model, **how)
    plan = study.plan() | {"job_script": script}
    for name, setting in study.design.settings.items():
        print(f"{name}: {study.design.replicates[name]:,} groups of {setting}")
    options.print_plan(plan)
