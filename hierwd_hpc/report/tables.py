"""The tables of a run's report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hierwd_hpc.report.page import Table
from hierwd_hpc.report.results import Results
from hierwd_hpc.report.style import LOOKS
from hierwd_hpc.report.summary import compared, sensitivity_rows
from hierwd_hpc.stars.flags import Flag, flag_names
from hierwd_hpc.support.text import LEVELS, interval

GAMMA, TAU = "\N{GREEK SMALL LETTER GAMMA}", "\N{GREEK SMALL LETTER TAU}"
HOW_TO_READ = "Medians with 68.3% intervals, or estimates ± bootstrap errors."

_MOST_ROWS = 20
_FIGURES = {  # a summary's key: its label and its decimals
    "age_gyr": ("Median age (Gyr)", 2),
    "mean_age_gyr": ("Mean age (Gyr)", 2),
    "sd_age_gyr": ("Standard deviation of ages (Gyr)", 2),
    "predictive_age_gyr": ("Age of one more star (Gyr)", 2),
    "gamma": (f"{GAMMA}, mean log₁₀(age / yr)", 4),
    "tau": (f"{TAU}, spread of log₁₀ age (dex)", 4),
    "outlier_share": ("Share of outliers", 3),
}
_COMPARED = ("age_gyr", "gamma", "tau")
_MEANINGS = {
    Flag.BAD_INPUT: "Not fitted: the row has too little, or impossible, data.",
    Flag.FAILED: "Not fitted: the engine gave no result.",
    Flag.POOR_FIT: "Age not trusted: the model does not match the photometry.",
    Flag.TOO_LIGHT: "Too light for the white dwarf of any single star.",
    Flag.NOT_SINGLE: "Probably a pair, a stripped remnant or a merger, so it says little of its age.",
    Flag.OFF_TABLES: "Age not trusted: its mass, temperature or [Fe/H] is beyond the model's tables.",
    Flag.AGE_FROM_PRIOR: "The age is broad or reaches a limit, so it depends on the prior.",
    Flag.NO_DISTANCE: "It has neither a parallax nor a distance modulus.",
}

Found = Mapping[str, Any]  # a population's summary


def quoted(values: Mapping[str, float], digits: int) -> str:
    return interval(values, digits).replace("+-", "±")


def populations(found: Mapping[str, Found]) -> Iterator[Table]:
    """A column for each method."""
    first = next(iter(found.values()))
    rows = [
        [label, *(quoted(each[key], digits) for each in found.values())]
        for key, (label, digits) in _FIGURES.items()
        if key in first
    ]
    yield Table(["", *(LOOKS[method].label for method in found)], rows, HOW_TO_READ)


def outliers(found: Found) -> Iterator[Table]:
    if named := found.get("outliers", {}).get("stars", [])[:_MOST_ROWS]:
        rows = [[star["name"], f"{star['p_member']:.2g}"] for star in named]
        yield Table(
            ["Outlier", "Probability of belonging"], rows, _part_of(len(rows), found["outliers"]["count"], "outliers")
        )


def groups(method: str, found: Found, labels: Sequence[str]) -> Iterator[Table]:
    rows = _typeset([[label, *compared(found["groups"][label], _COMPARED)] for label in labels])
    header = [found["options"]["by"], "Stars", *(_FIGURES[key][0] for key in _COMPARED)]
    part = _part_of(len(rows), len(found["groups"]), "groups, the largest")
    yield Table(header, rows, f"By {LOOKS[method].label}. {HOW_TO_READ} {part}")


def sensitivity(method: str, varied: Found) -> Iterator[Table]:
    rows = _typeset(
        sensitivity_rows(varied, _COMPARED, ("Spread between models", "From the cool correction", "Statistical error"))
    )
    header = ["Cooling", "IFMR", "Stars", *(_FIGURES[key][0] for key in _COMPARED)]
    caption = f"By {LOOKS[method].label}, the run's own model first. The spread is a standard deviation."
    yield Table(header, rows, caption)


def stars(results: Results, rows: Sequence[int]) -> Iterator[Table]:
    fits = results.fits
    known = {"Teff (K)": (fits["teff_p50"], 0), "Mass (M☉)": (fits["wd_mass_p50"], 3)}
    known["Cooling age (Gyr)"] = fits["cooling_age_gyr_p50"], 2
    columns = {"Row": [str(row + 1) for row in rows], "Star": [results.stars.name[row] for row in rows]}
    for label, (values, digits) in known.items():
        if np.isfinite(values[rows]).any():
            columns[label] = [f"{values[row]:.{digits}f}" if np.isfinite(values[row]) else "-" for row in rows]
    for method, ages in list(results.ages.items())[:2]:
        columns[f"Age (Gyr), {LOOKS[method].label.replace('Case', 'case')}"] = [
            quoted(dict(zip(LEVELS, age, strict=True)), 2) if np.isfinite(age[1]) else "-" for age in ages.T[rows]
        ]
    if results.flags[rows].any():
        columns["Flags"] = [", ".join(flag_names(int(results.flags[row]))) for row in rows]
    caption = "Medians, and 68.3% intervals. " + _part_of(len(rows), len(results.stars), "stars")
    yield Table(list(columns), list(zip(*columns.values(), strict=True)), caption)


def flags(results: Results) -> Iterator[Table]:
    counts = {"none": (int((results.flags == 0).sum()), "")}
    for flag in Flag:
        counts[flag_names(flag)[0]] = int((results.flags & int(flag) != 0).sum()), _MEANINGS.get(flag, "")
    rows = [[name, f"{n:,}", f"{n / len(results.flags):.1%}", meaning] for name, (n, meaning) in counts.items() if n]
    yield Table(["Flag", "Stars", "Share", "Meaning"], rows, "A star can have several flags.")
    if reasons := Counter(results.notes[~results.fitted]):
        rows = [[reason, f"{count:,}"] for reason, count in reasons.most_common(10)]
        caption = f"The 10 commonest of {len(reasons):,} reasons." * (len(reasons) > 10)
        yield Table(["Why a star was not fitted", "Stars"], rows, caption)


def settings(results: Results) -> Iterator[Table]:
    attrs, stored = results.store.attrs, results.store.settings
    parts = {
        "Input": {"source": attrs["source"], "sha256": stored.get("catalogue", stored.get("chains"))},
        "Reading": {name: value for name, value in stored.get("reading", {}).items() if value is not False},
        "Model": stored.get("model") or {},
        "Fit": {**stored["engine"], "draws": stored["draws"], "seed": stored["seed"], "created": attrs["created"]},
        **{f"Pooling, {LOOKS[name].label}": found["options"] for name, found in results.populations.items()},
        **{f"Checks, {LOOKS[name].label}": found.get("diagnostics", {}) for name, found in results.populations.items()},
        "Versions": attrs["versions"],
    }
    rows = [[title, text] for title, values in parts.items() if (text := _listed(values))]
    yield Table(["Of", "Settings"], rows, "“hierwd summary --json” has these, and a checksum of each model table.")


def _typeset(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    return [[name, *(cell.replace("+-", "±") for cell in cells)] for name, *cells in rows]


def _part_of(shown: int, total: int, what: str) -> str:
    return f"These are {shown:,} of {total:,} {what}; “hierwd export” has all." if total > shown else ""


def _listed(values: Mapping[str, Any]) -> str:
    given = {name: value for name, value in values.items() if value not in (None, [], {})}
    return "; ".join(f"{name} = {f'{v:.7g}' if isinstance(v, float) else v}" for name, v in given.items())
