"""`example`: four of the ten halo white dwarfs of Si et al. (2017), from photometry to a report."""

from pathlib import Path

from hierwd_hpc.commands.arguments import ExampleArguments
from hierwd_hpc.commands.fit import fit
from hierwd_hpc.commands.report import write_report
from hierwd_hpc.report.summary import Summary
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.options import takes

_CREDIT = """\
# Four of the ten halo white dwarfs of Si et al. (2017, MNRAS 468, 4374), with that paper's atmospheres and
# distance priors. The paper prints no photometry, so these are not its own input. ugriz: SDSS DR9 (Ahn et
# al. 2012). JHK: Montreal White Dwarf Database (Dufour et al. 2017), taken to be on the 2MASS system.
"""
_COLUMNS = ("distmod", "sdss_u", "sdss_g", "sdss_r", "sdss_i", "sdss_z", "2mass_j", "2mass_h", "2mass_ks")
# Name, atmosphere, and the value and error of each column that was measured.
_STARS = """
J0301-0044 He  4.35 0.20  22.057 0.158  20.447 0.030  19.399 0.018  18.996 0.020  18.766 0.033
J1102+4113 H   2.64 0.13  22.983 0.373  20.184 0.022  18.758 0.018  18.225 0.018  17.933 0.022 \
               17.24 0.02  17.33 0.02  17.34 0.03
J1107+4855 H   3.41 0.19  21.542 0.097  19.464 0.015  18.550 0.015  18.211 0.019  18.077 0.026
J1205+5502 He  5.04 2.40  22.882 0.429  21.310 0.044  20.366 0.033  19.986 0.034  19.845 0.104
"""


@takes(ExampleArguments)
def run_example(arguments: ExampleArguments) -> Summary:
    """Write the stars to `out`/stars.csv, fit them to `out`/run.zarr, and write `out`/report.html.

    It can be run again in the same place. Another catalogue, run or page there is replaced only with `overwrite`.
    """
    folder, overwrite, progress = Path(arguments.out).expanduser(), arguments.overwrite, arguments.progress
    catalogue, text = folder / "stars.csv", _catalogue()
    if folder.is_file():
        raise InputError(f"{folder} is a file: give --out a folder")
    if catalogue.exists() and catalogue.read_bytes() != text.encode() and not overwrite:
        raise InputError(f"{catalogue} is not the example's catalogue: choose another --out, or use --overwrite")
    folder.mkdir(parents=True, exist_ok=True)
    catalogue.write_bytes(text.encode())
    run, methods = folder / "run.zarr", ("fb", "eb-log")
    summary = fit(catalogue, run, preset="si2017-packaged", methods=methods, overwrite=overwrite, progress=progress)
    write_report(run, folder / "report.html", overwrite=overwrite)
    return summary


def _catalogue() -> str:
    header = ["name", "atmosphere", *(name + end for name in _COLUMNS for end in ("", "_err"))]
    rows = [line.split() for line in _STARS.strip().splitlines()]
    return _CREDIT + "".join(",".join(row + [""] * (len(header) - len(row))) + "\n" for row in (header, *rows))
