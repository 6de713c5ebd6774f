"""The choice of tables, priors and corrections behind a fit, and the named bundles of them."""

import math
from dataclasses import asdict, dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, Self

from hierwd_hpc.support.errors import InputError, unknown

_PAPER = {
    "ifmr": "williams",
    "ifmr_scatter": 0.0,
    "feh": -1.5,
    "feh_err": 0.5,
    "min_log_age": 8.4,
    "error_floor": 0.0,
    "sdss_offsets": False,
    "free_white_dwarf": False,
}
PRESETS: dict[str, dict[str, Any]] = {
    "disk": {},
    "halo": {"feh": -1.5, "feh_err": 0.5},
    "si2017": {**_PAPER, "atmospheres": "bergeron", "cooling": "renedo-base9", "lifetimes": "dartmouth"},
    "si2017-packaged": {**_PAPER, "cooling": "renedo"},
}

_RANGES = {
    "ifmr_scatter": (0.0, 0.2),
    "initial_helium": (0.2, 0.45),
    "feh": (-5.0, 1.0),
    "feh_err": (0.0, 5.0),
    "min_log_age": (6.0, 10.3),
    "max_log_age": (8.0, 10.3),
    "max_zams_mass": (2.0, 10.0),
    "error_floor": (0.0, 1.0),
    "helium_fraction": (0.0, 1.0),
    "distance_scale": (1.0, 1e6),
    "parallax_zero_point": (-1.0, 1.0),
    "age_resolution": (0.0002, 0.05),
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """Tables, priors and corrections. Start from a preset: `Model.from_preset("halo", ifmr="williams")`."""

    preset: str = "disk"  # the bundle that the other fields started from
    model_dir: str | None = None  # a BASE-9 model directory, for the tables that come from one
    atmospheres: str = "montreal"
    cooling: str = "bedard"
    lifetimes: str = "mist"
    ifmr: str = "cummings-mist"  # a name, or a file of ZAMS and white dwarf masses
    ifmr_scatter: float = 0.03  # Msun
    initial_helium: float = 0.29  # Y, for isochrones that offer several
    feh: float = -0.1  # normal prior on [Fe/H] within the lifetime tables, for stars without their own
    feh_err: float = 0.3
    min_log_age: float = 7.0  # the prior on log10(age / yr) is flat between these
    max_log_age: float = 10.17609
    max_zams_mass: float = 8.0  # Msun
    error_floor: float = 0.02  # mag, added in quadrature
    sdss_offsets: bool = True  # move SDSS magnitudes to the AB system
    free_white_dwarf: bool = True  # Teff, mass and cooling age ignore the IFMR and the age limits
    helium_fraction: float = 0.25  # prior probability of helium where the atmosphere is unknown
    distance_scale: float = 400.0  # pc: L of the distance prior r^2 exp(-r / L) that goes with a parallax
    parallax_zero_point: float = 0.0  # mas, subtracted from every parallax
    age_resolution: float = 0.002  # dex at 10 Gyr, of the likelihood curves

    @classmethod
    def from_preset(cls, preset: str = "disk", **changes: Any) -> Self:
        """A preset with any fields changed. A change of None leaves the field as it is."""
        if not isinstance(preset, str) or preset not in PRESETS:
            raise unknown("preset", preset, PRESETS)
        names = [field.name for field in fields(cls) if field.name != "preset"]
        for name in changes:
            if name not in names:
                raise unknown("model setting", name, names)
        given = {name: value for name, value in changes.items() if value is not None}
        return cls(preset=preset, **(PRESETS[preset] | given))

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
            if not (number and low <= value <= high):
                raise InputError(f"{name} is {value!r}: give a number from {low:g} to {high:g}")
            object.__setattr__(self, name, float(value))
        for name in ("sdss_offsets", "free_white_dwarf"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}: give true or false")
        for name in ("atmospheres", "cooling"):
            if not isinstance(getattr(self, name), str):
                raise InputError(f"{name} is {getattr(self, name)!r}: give one name")
        if 0 < self.ifmr_scatter < 0.01:
            raise InputError(f"ifmr_scatter is {self.ifmr_scatter:g}: give 0, or at least 0.01 Msun")
        if self.min_log_age >= self.max_log_age:
            raise InputError("min_log_age is not below max_log_age: widen the age limits")
        # Workers may start in another folder.
        if self.model_dir is not None:
            object.__setattr__(self, "model_dir", str(Path(self.model_dir).expanduser().resolve()))
        for name in ("ifmr", "lifetimes"):
            choice = str(getattr(self, name))
            is_file = bool(Path(choice).suffix) and Path(choice).is_file()
            object.__setattr__(self, name, str(Path(choice).resolve()) if is_file else choice)

    @property
    def follows_paper(self) -> bool:
        """Whether pooling, unless told otherwise, keeps flagged stars and corrects for no selection."""
        return self.preset.startswith("si2017")

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)
