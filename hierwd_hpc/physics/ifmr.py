"""Initial-final mass relations: the mass of the white dwarf that a progenitor leaves."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hierwd_hpc.physics.interpolation import linear
from hierwd_hpc.physics.sources import Sources
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError, unknown


@dataclass(frozen=True)
class Ifmr:
    """A rising, piecewise linear relation in Msun. Its end pieces carry on beyond the nodes."""

    zams_nodes: Floats
    wd_nodes: Floats

    def wd_mass(self, zams_mass: ArrayLike) -> Floats:
        return linear(zams_mass, self.zams_nodes, self.wd_nodes)

    def zams_mass(self, wd_mass: ArrayLike) -> Floats:
        return linear(wd_mass, self.wd_nodes, self.zams_nodes)

    def as_text(self) -> str:
        """Its nodes as in 1:0.57,3:0.74,8:1.33, which `load_ifmr` takes in place of a name."""
        return ",".join(f"{zams:g}:{wd:.6f}" for zams, wd in zip(self.zams_nodes, self.wd_nodes, strict=True))


def _lines(*lines: tuple[float, float]) -> Ifmr:
    """From published (intercept, slope) pieces. They are joined where they cross, which leaves no jump."""
    intercept, slope = np.array(lines).T
    zams = np.concatenate([[0.5], -np.diff(intercept) / np.diff(slope), [10.0]])
    piece = np.minimum(np.arange(len(zams)), len(lines) - 1)
    return Ifmr(zams, intercept[piece] + slope[piece] * zams)


_NODES = re.compile(r"{0}:{0}(,{0}:{0})+".format(r"\d+\.?\d*"))
_SALARIS = "Salaris et al. 2009, ApJ 692, 1013"
_CUMMINGS = "Cummings et al. 2018, ApJ 866, 21"
IFMRS = {
    "williams": (_lines((0.339, 0.129)), "Williams et al. 2009, ApJ 693, 355"),
    "weidemann": (
        Ifmr(np.array([1, 2, 2.5, 3, 4, 5, 6, 7]), np.array([0.55, 0.6, 0.63, 0.68, 0.8, 0.88, 0.95, 1.02])),
        "Weidemann 2000, A&A 363, 647",
    ),
    "salaris-linear": (_lines((0.466, 0.084)), _SALARIS),
    "salaris-piecewise": (_lines((0.331, 0.134), (0.679, 0.047)), _SALARIS),
    "cummings-mist": (_lines((0.489, 0.080), (0.184, 0.187), (0.471, 0.107)), _CUMMINGS),
    "cummings-parsec": (_lines((0.476, 0.0873), (0.210, 0.181), (0.565, 0.0835)), _CUMMINGS),
    "cunningham": (
        Ifmr(np.array([1.0, 2.5, 3.4, 5.03, 7.6]), np.array([0.555, 0.683, 0.773, 0.87, 1.306])),
        "Cunningham et al. 2024, MNRAS 527, 3602",
    ),
    "el-badry": (
        Ifmr(np.array([0.95, 2.75, 3.54, 5.21, 8.0]), np.array([0.5, 0.67, 0.81, 0.91, 1.37])),
        "El-Badry et al. 2018, ApJL 860, L17",
    ),
}


def load_ifmr(name: str, sources: Sources) -> Ifmr:
    if name in IFMRS:
        relation, paper = IFMRS[name]
        sources.cite(paper)
        return relation
    if _NODES.fullmatch(name):
        zams_nodes, wd_nodes = nodes = np.array(re.split("[:,]", name), dtype=float).reshape(-1, 2).T.copy()
        if not ((np.diff(nodes) > 0).all() and wd_nodes[-1] < zams_nodes[-1]):
            raise InputError(f"the IFMR {name} needs rising pairs of a ZAMS mass and a smaller white dwarf mass")
        return Ifmr(zams_nodes, wd_nodes)
    if not Path(name).is_file():
        raise unknown("IFMR", name, (*IFMRS, "or a file of ZAMS and white dwarf masses"))
    return _from_text(sources.read(Path(name)), name)


def _from_text(text: str, name: str) -> Ifmr:
    """Two columns, ZAMS mass then white dwarf mass, with or without a header."""
    lines = [(number, line.split("#")[0].strip()) for number, line in enumerate(text.splitlines(), 1)]
    rows = []
    for position, (number, line) in enumerate(each for each in lines if each[1]):
        try:
            zams_mass, wd_mass = map(float, re.split(r"[\s,;|]+", line))
        except ValueError:
            if position == 0 and not line[0].isdigit():
                continue
            raise InputError(f"{name}, line {number}: give two numbers, ZAMS and white dwarf mass") from None
        if not 0.15 <= wd_mass <= min(zams_mass, 1.45):
            raise InputError(f"{name}, line {number}: give ZAMS mass, then a smaller mass of 0.15 to 1.45 Msun")
        rows.append((zams_mass, wd_mass))
    table = np.array(sorted(rows))
    if len(rows) < 2 or not (np.diff(table, axis=0) > 0).all():
        raise InputError(f"{name}: give two or more rows in which white dwarf mass rises with ZAMS mass")
    return Ifmr(table[:, 0].copy(), table[:, 1].copy())
