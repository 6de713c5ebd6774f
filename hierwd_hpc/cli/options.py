"""Flags that several commands share. Each sets the keyword argument of the same name."""

import argparse
from typing import Any

_MODEL: dict[str, dict[str, Any]] = {
    "model_dir": {"metavar": "DIR", "help": "a BASE-9 model directory, which si2017 needs"},
    "atmospheres": {"metavar": "NAME", "help": "montreal, bergeron or bergeron-2020"},
    "cooling": {
        "metavar": "NAME",
        "help": "bedard, bedard-thick, bedard-thin, renedo, renedo-base9, la-plata, basti or basti-nosep",
    },
    "lifetimes": {"metavar": "NAME", "help": "mist, parsec, dartmouth, dartmouth-new, or a .model file"},
    "ifmr": {
        "metavar": "NAME",
        "help": "williams, weidemann, salaris-linear, salaris-piecewise, cummings-mist, cummings-parsec, or a file",
    },
    "ifmr_scatter": {"type": float, "metavar": "MSUN", "help": "of white dwarf masses about the IFMR"},
    "initial_helium": {"type": float, "metavar": "Y", "help": "for isochrones that offer several"},
    "feh": {"type": float, "metavar": "DEX", "help": "mean of the [Fe/H] prior, for stars without their own"},
    "feh_err": {"type": float, "metavar": "DEX", "help": "its standard deviation"},
    "min_log_age": {"type": float, "metavar": "DEX", "help": "lower limit of log10(age / yr)"},
    "max_log_age": {"type": float, "metavar": "DEX", "help": "upper limit of log10(age / yr)"},
    "max_zams_mass": {"type": float, "metavar": "MSUN", "help": "of a white dwarf's progenitor"},
    "error_floor": {
        "type": float,
        "metavar": "MAG",
        "help": "added in quadrature to every magnitude's error",
    },
    "sdss_offsets": {
        "action": argparse.BooleanOptionalAction,
        "help": "move SDSS magnitudes to the AB system",
    },
    "free_white_dwarf": {
        "action": argparse.BooleanOptionalAction,
        "help": "let Teff, mass and cooling age ignore the IFMR and the age limits",
    },
    "helium_fraction": {
        "type": float,
        "metavar": "P",
        "help": "prior probability that an unknown atmosphere is He",
    },
    "distance_scale": {"type": float, "metavar": "PC", "help": "L of the distance prior r^2 exp(-r / L)"},
    "parallax_zero_point": {"type": float, "metavar": "MAS", "help": "subtracted from every parallax"},
    "age_resolution": {"type": float, "metavar": "DEX", "help": "of the likelihood curves, at 10 Gyr"},
}


def _bins(text: str) -> int | list[float]:
    try:
        return [float(edge) for edge in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a count nor a list of ages, such as 1,3,8") from None


_POOLING: dict[str, dict[str, Any]] = {
    "algorithm": {
        "metavar": "NAME",
        "help": "quadrature (default), two-stage (for fb) or mcem (for the others)",
    },
    "approach": {"metavar": "1|2|mixed", "help": "of mcem: sample again, reweight, or both (default)"},
    "iterations": {"type": int, "metavar": "N", "help": "the most iterations of mcem; a later run can go on with more"},
    "bootstrap": {
        "type": int,
        "metavar": "N",
        "help": "replicates for the EB errors (default 400; 0 for none)",
    },
    "keep_flagged": {
        "action": argparse.BooleanOptionalAction,
        "help": "pool stars whose age cannot be trusted (default: only under the paper's presets)",
    },
    "selection": {
        "metavar": "NAME",
        "help": "none (the paper's presets), white-dwarfs (the others), or survey, which its limits imply",
    },
    "mag_limit": {"type": float, "metavar": "MAG", "help": "the survey's faintest magnitude"},
    "mag_band": {"metavar": "BAND", "help": "the band of that limit (default gaia_g)"},
    "max_distance": {"type": float, "metavar": "PC", "help": "the survey's distance limit"},
    "scale_height": {
        "type": float,
        "metavar": "PC",
        "help": "of the disk in the survey (default: even density)",
    },
    "population": {
        "metavar": "NAME",
        "help": "normal in log age (default), or histogram: a star-formation history",
    },
    "bins": {
        "type": _bins,
        "metavar": "N|EDGES",
        "help": "of the histogram: a count, or ages in Gyr as in 1,3,8",
    },
    "smoothness": {
        "type": float,
        "metavar": "S",
        "help": "typical change of ln(birth rate) in 1 Gyr (default 0.4)",
    },
    "outliers": {
        "action": "store_true",
        "default": None,
        "help": "allow stars that do not belong to the normal",
    },
    "tau": {"type": float, "metavar": "DEX", "help": "fix the spread: 0 for stars that were born together"},
    "by": {"metavar": "COLUMN", "help": "pool each group that this column names on its own"},
}


def add_model_options(parser: argparse.ArgumentParser, default_preset: str = "disk") -> None:
    group = parser.add_argument_group("model (a preset, and any changes to it)")
    presets = f"disk, halo, si2017 or si2017-packaged (default {default_preset})"
    group.add_argument("--preset", default=default_preset, metavar="NAME", help=presets)
    _add(group, _MODEL)


def model_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"preset": args.preset} | _given(args, _MODEL)


def add_pooling_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("pooling")
    methods = "fb (default), eb, eb-log, eb-inv or none (repeatable)"
    group.add_argument("--method", action="append", dest="methods", metavar="M", help=methods)
    _add(group, _POOLING)


def pooling_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"methods": args.methods} | _given(args, _POOLING)


def add_compute_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("computing").add_argument
    add("--workers", type=int, metavar="N", help="processes on this machine (default: one for each CPU)")
    add(
        "--cluster",
        metavar="FILE",
        help="a cluster file (see `hierwd templates`), or a scheduler's address or file",
    )
    add("--quiet", action="store_true", help="show no progress")


def compute_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"workers": args.workers, "cluster": args.cluster, "progress": not args.quiet}


def print_plan(plan: dict[str, Any]) -> None:
    """What --dry-run shows."""
    print(f"{plan['stars']:,} stars in {plan['blocks']:,} blocks, of which {plan['pending_blocks']:,} remain")
    size = max(plan["store_bytes"] / 1e6, 0.1)
    print(f"The store will take up to {size:,.1f} MB; {plan['free_bytes'] / 1e6:,.0f} MB are free")
    if plan["job_script"]:
        print(f"Each worker job runs this script:\n\n{plan['job_script']}")


def _add(group: Any, flags: dict[str, dict[str, Any]]) -> None:
    for name, details in flags.items():
        group.add_argument(f"--{name.replace('_', '-')}", **details)


def _given(args: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name in flags if (value := getattr(args, name)) is not None}
