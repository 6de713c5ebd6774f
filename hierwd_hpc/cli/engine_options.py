"""The flags that choose the engine which fits each star."""

import argparse
from typing import TYPE_CHECKING

from hierwd_hpc.support.errors import InputError

if TYPE_CHECKING:
    from hierwd_hpc.stars.base9 import Base9

_BASE9_FLAGS = {
    "bin": (str, "DIR", "the folder of singlePopMcmc and sampleWDMass (default: look on PATH)"),
    "iterations": (int, "N", "of each star's main run (default 10000)"),
    "burn_in": (int, "N", "iterations in each of the two tuning stages, at most (default 1000)"),
    "mass_points": (int, "N", "of the integral over mass: 8000 (default), or a power of 2 from 128"),
    "timeout": (float, "SECONDS", "after which a run counts as hung (default 3600)"),
    "attempts": (int, "N", "runs of a star before it is flagged (default 3)"),
}


def add_engine_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("engine").add_argument
    add("--engine", metavar="ENGINE", help="native (default), base9, or a fitter of your own as module:object")
    for name, (kind, metavar, text) in _BASE9_FLAGS.items():
        add(f"--base9-{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def engine_choice(args: argparse.Namespace) -> "str | Base9":
    """What the flags name: "native", "module:object", or BASE-9 with its options."""
    given = {name: value for name in _BASE9_FLAGS if (value := getattr(args, f"base9_{name}")) is not None}
    if args.engine == "base9":
        from hierwd_hpc.stars.base9 import Base9

        return Base9(**given)
    if given:
        raise InputError(f"--base9-{next(iter(given)).replace('_', '-')} is for BASE-9: add --engine base9")
    return str(args.engine or "native")
