"""Write example cluster files and batch scripts.

hierwd templates
hierwd templates my-project --overwrite
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default=".", help="where to put cluster_configs/ and jobs/ (default: here)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that are there already")


def run(args: argparse.Namespace) -> None:
    from hierwd_hpc.cluster import write_templates

    for path in write_templates(args.folder, overwrite=args.overwrite):
        print(path)
