"""The choice of tables, priors and corrections behind a fit, and the named bundles of them."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Self

from hierwd_hpc.support.errors import InputError, unknown
from hierwd_hpc.support.options import FilePath, Options, option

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


class Model(Options, title="model (a preset and any changes to it; the defaults shown are those of disk)"):
    """Tables, priors and corrections. Start from a preset: `Model.from_preset("halo", ifmr="williams")`."""

    preset: str = option("disk", "a bundle of tables and priors", "NAME", choices=tuple(PRESETS), common=True)
    model_dir: FilePath | None = option(None, "a BASE-9 model directory, which si2017 needs", "DIR")
    atmospheres: str = option("montreal", "montreal, bergeron or bergeron-2020", "NAME")
    cooling: str = option(
        "bedard", "bedard, bedard-thick, bedard-thin, renedo, renedo-base9, la-plata, basti or basti-nosep", "NAME"
    )
    lifetimes: FilePath = option("mist", "mist, parsec, dartmouth, dartmouth-new, or a .model file", "NAME")
    ifmr: FilePath = option(
        "cummings-mist",
        "williams, weidemann, salaris-linear, salaris-piecewise, cummings-mist, cummings-parsec, or a file",
        "NAME",
    )
    ifmr_scatter: float = option(0.03, "of white dwarf masses about the IFMR", "MSUN", within=(0.01, 0.2), or_zero=True)
    initial_helium: float = option(0.29, "for isochrones that offer several", "Y", within=(0.2, 0.45))
    feh: float = option(-0.1, "mean of the normal prior on [Fe/H], for stars without their own", "DEX", within=(-5, 1))
    feh_err: float = option(0.3, "its standard deviation", "DEX", within=(0, 5))
    min_log_age: float = option(7.0, "lower limit of the flat prior on log10(age / yr)", "DEX", within=(6, 10.3))
    max_log_age: float = option(10.17609, "its upper limit", "DEX", within=(8, 10.3))
    max_zams_mass: float = option(8.0, "of a white dwarf's progenitor", "MSUN", within=(2, 10))
    error_floor: float = option(0.02, "added in quadrature to every magnitude's error", "MAG", within=(0, 1))
    sdss_offsets: bool = option(True, "move SDSS magnitudes to the AB system")
    free_white_dwarf: bool = option(True, "let Teff, mass and cooling age ignore the IFMR and the age limits")
    helium_fraction: float = option(0.25, "prior probability that an unknown atmosphere is He", "P", within=(0, 1))
    distance_scale: float = option(400.0, "L of the distance prior r^2 exp(-r / L)", "PC", within=(1, 1e6))
    parallax_zero_point: float = option(0.0, "subtracted from every parallax", "MAS", within=(-1, 1))
    age_resolution: float = option(0.002, "of the likelihood curves, at 10 Gyr", "DEX", within=(0.0002, 0.05))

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
        super().__post_init__()
        if self.min_log_age >= self.max_log_age:
            raise InputError("min_log_age is not below max_log_age: widen the age limits")
        # Workers may start in another folder.
        if self.model_dir is not None:
            self._set("model_dir", str(Path(self.model_dir).expanduser().resolve()))
        for name in ("ifmr", "lifetimes"):
            choice = str(getattr(self, name))
            is_file = bool(Path(choice).suffix) and Path(choice).is_file()
            self._set(name, str(Path(choice).resolve()) if is_file else choice)

    @property
    def follows_paper(self) -> bool:
        """Whether pooling, unless told otherwise, keeps flagged stars and corrects for no selection."""
        return self.preset.startswith("si2017")
