"""The choices that a user can make about how a catalogue is read."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from hierwd_hpc.physics.bands import BANDS
from hierwd_hpc.support.errors import InputError, unknown

CHOICES = {
    "atmosphere": ("H", "He"),
    "gaia_release": ("dr2", "dr3"),
    "griz": ("sdss", "ps1"),
    "jhk": ("2mass", "mko"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a catalogue. With the defaults, everything is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's column; "" for none
    bands: Sequence[str] = ()  # bands ("sdss_u") or surveys ("sdss") to use; by default all
    where: str | None = None  # the rows to use, such as "parallax > 10 and v_tan > 180"
    spectral_types: str | os.PathLike[str] | None = None  # a table to join by Gaia id or by name
    atmosphere: str | None = None  # "H" or "He", for stars that have none
    distmod: tuple[float, float] | None = None  # mean and standard deviation, for stars with no distance
    gaia_release: str | None = None  # "dr2" or "dr3": the passbands of Gaia columns that do not say
    griz: str | None = None  # "sdss" or "ps1": the survey of a bare g, r, i or z
    jhk: str | None = None  # "2mass" or "mko": the system of a bare J, H or K
    mag_err: float | None = None  # mag; the error of magnitudes that come without one
    keep: Sequence[str] = ()  # other columns to store with the stars
    skip_bad_rows: bool = False  # mark a row with a bad cell and go on, instead of stopping
    encoding: str | None = None  # of a text file that is neither UTF-8 nor UTF-16

    def __post_init__(self) -> None:
        for key in ("bands", "keep"):
            names = getattr(self, key)
            object.__setattr__(self, key, (names,) if isinstance(names, str) else tuple(names))
        for key, choices in CHOICES.items():
            if (value := getattr(self, key)) is not None:
                spelled = {choice.lower(): choice for choice in choices}
                if str(value).lower() not in spelled:
                    raise unknown(f"value of --{key.replace('_', '-')}", str(value), choices)
                object.__setattr__(self, key, spelled[str(value).lower()])
        surveys = dict.fromkeys(band.split("_")[0] for band in BANDS)
        for band in self.bands:
            if band not in BANDS and band not in surveys:
                raise unknown("band", band, [*surveys, *BANDS])
        if self.distmod is not None and not (
            len(self.distmod) == 2 and math.isfinite(self.distmod[0]) and 0 < self.distmod[1] < math.inf
        ):
            raise InputError("--distmod takes a mean and a positive standard deviation, such as 4.0 2.4")
        if self.mag_err is not None and not 0 < self.mag_err < math.inf:
            raise InputError("--mag-err takes a positive number of magnitudes, such as 0.03")
        try:
            " ".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"unknown --encoding {self.encoding!r}: give a name such as cp1251 or latin-1") from None

    def wants(self, band: str) -> bool:
        return not self.bands or band in self.bands or band.split("_")[0] in self.bands

    def as_dict(self) -> dict[str, Any]:
        """The options as JSON values. `ReadOptions(**options.as_dict())` reads the same way."""
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "columns": dict(self.columns),
            "bands": list(self.bands),
            "keep": list(self.keep),
            "distmod": self.distmod and [float(value) for value in self.distmod],
            "spectral_types": self.spectral_types and os.fspath(self.spectral_types),
        }
