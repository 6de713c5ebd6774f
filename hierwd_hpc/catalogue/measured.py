"""The quantities other than magnitudes that come with an error: their names, units and possible values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

R_V = 3.1


@dataclass(frozen=True)
class Measured:
    """The columns of one quantity. Its error is `error`, or comes from `error` / `flux` or from `signal`."""

    value: str
    error: str | None = None
    flux: str | None = None
    signal: str | None = None  # flux over its error
    scale: float = 1.0  # to our unit
    zero_is_missing: bool = False  # Pan-STARRS and the Montreal database write 0 where they have no error
    optional: bool = False  # the fit can do without it, so a bad cell is missing and stops nothing

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.value, self.error, self.flux, self.signal) if name]

    @property
    def has_error(self) -> bool:
        return bool(self.error or self.signal)


@dataclass(frozen=True)
class Kind:
    spellings: str  # its usual names, best first
    within: tuple[float, float]  # beyond these, a value is a slip
    nines: tuple[float, float] = (0, 0)  # between these, 99 or 1000 is a value, and no mark for a missing one
    units: Mapping[str, float] = field(default_factory=dict)  # each in ours, which is the first; empty if it has none
    needs_error: bool = False


_MAS = {"mas": 1.0, "marcsec": 1.0, "arcsec": 1e3, "as": 1e3, "uas": 1e-3, "uarcsec": 1e-3}
_MAS_PER_YEAR = {f"{unit}/yr": scale for unit, scale in _MAS.items()}
_DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi, "h": 15.0, "hourangle": 15.0}
_FASTEST = (-2e4, 2e4)  # mas/yr

KINDS = {
    "parallax": Kind("parallax plx plxvalue", (-1e5, 1e5), (0, 999), _MAS, needs_error=True),
    "distmod": Kind("distmod distancemodulus modulus dm", (-50, 50), needs_error=True),
    "feh": Kind("feh", (-9, 9)),
    "av": Kind("av meanav", (-50, 50)),
    "ebv": Kind("", (-50 / R_V, 50 / R_V)),
    "teff": Kind(
        "teff wdteff teffwd teffspec specteff effectivetemperature temperature temp",
        (1000, 5e5),
        (1000, 5e5),
        {"k": 1.0, "kk": 1e3},
        needs_error=True,
    ),
    "logg": Kind("logg wdlogg loggwd loggspec speclogg loggravity", (5, 10), needs_error=True),
    "wd_mass": Kind("wdmass masswd mwd mass massspec specmass mmsun", (0.05, 1.5), needs_error=True),
    "correlation": Kind("correlation tefflogcorr teffloggcorr corrtefflogg teffmasscorr rhotefflogg", (-1, 1)),
    "ra": Kind("ra raicrs radeg raj2000 raj2016 icrsra ra2000 rightascension", (-180, 360.001), (0, 360), _DEGREES),
    "dec": Kind(
        "dec deicrs decicrs dedeg decdeg dej2000 decj2000 decj2016 icrsdec dec2000 de decl declination",
        (-90.001, 90.001),
        units=_DEGREES,
    ),
    "pmra": Kind("pmra pmracosdec pmracosde mura mualpha", _FASTEST, (-998, 998), _MAS_PER_YEAR),
    "pmdec": Kind("pmdec pmde mudec mudelta", _FASTEST, (-998, 998), _MAS_PER_YEAR),
    "pm": Kind("pm", _FASTEST, (-998, 998), _MAS_PER_YEAR),
    "radial_velocity": Kind(
        "radialvelocity rv vrad hrv rvvalue dr2radialvelocity", (-5e3, 5e3), (-98, 998), {"km/s": 1.0, "m/s": 1e-3}
    ),
}
PRIORS = ("parallax", "distmod", "feh", "av", "ebv")
SPECTROSCOPIC = ("teff", "logg", "wd_mass", "correlation")
MOTIONS = ("ra", "dec", "pmra", "pmdec", "pm", "radial_velocity")
