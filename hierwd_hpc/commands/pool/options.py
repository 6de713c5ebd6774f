"""The choices that pooling offers, and which of them go together."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.population.result import FEWEST_STARS, METHODS
from hierwd_hpc.population.selection import Survey
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.errors import InputError, real_number, unknown, whole_number

_CHOICES = {
    "algorithm": ("quadrature", "two-stage", "mcem"),
    "approach": ("mixed", "1", "2"),
    "population": ("normal", "histogram"),
    "selection": (None, "none", "white-dwarfs", "survey"),
}
_MOST_BINS = 60


class TooFewStars(InputError):
    """The methods need more stars than there are."""


@dataclass(frozen=True, kw_only=True)
class PoolOptions:
    methods: tuple[str, ...] = ("fb",)
    algorithm: str = "quadrature"
    approach: str = "mixed"  # of MCEM
    iterations: int | None = None  # the most of MCEM
    bootstrap: int = 400  # replicates behind the errors of the EB methods
    seed: int = 0
    keep_flagged: bool | None = None  # None, here and for the selection, is the preset's choice
    selection: str | None = None
    mag_limit: float | None = None  # these four describe a survey
    mag_band: str = "gaia_g"
    max_distance: float | None = None  # pc
    scale_height: float | None = None  # pc
    population: str = "normal"
    outliers: bool = False
    tau: float | None = None  # fixes the normal's spread
    bins: int | Sequence[float] | None = None  # of the histogram: how many, or their edges in Gyr
    smoothness: float = 0.4
    by: str | None = None  # a column whose values name groups

    @classmethod
    def of(cls, methods: str | Sequence[str] | None, **options: Any) -> Self:
        """An option of None keeps its default."""
        names = [field.name for field in fields(cls)]
        for name in options:
            if name not in names:
                raise unknown("option", name, names)
        given = {name: value for name, value in options.items() if value is not None}
        if methods is None:
            methods = "eb-log" if given.get("algorithm") == "mcem" else "fb"
        chosen = (
            [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else [*dict.fromkeys(methods)]
        )
        for method in chosen:
            if method not in (*METHODS, "none"):
                raise unknown("method", method, (*METHODS, "none"))
        if "none" in chosen and len(chosen) > 1:
            raise InputError("--method none goes with no other method: drop one of them")
        return cls(methods=tuple(method for method in chosen if method != "none"), **given)

    def __post_init__(self) -> None:
        self._check_types()
        if (self.mag_limit is not None or self.max_distance is not None) and self.selection is None:
            object.__setattr__(self, "selection", "survey")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(name, str(getattr(self, name)), filter(None, choices))
        whole_number("the seed", self.seed, 0, 2**63 - 1)
        if self.iterations is not None:
            whole_number("--iterations", self.iterations, 1, 100_000)
        if self.bootstrap:
            whole_number("--bootstrap, unless 0,", self.bootstrap, 20, 2000)
        if self.tau is not None and not 0 <= self.tau <= 10:
            raise InputError(f"--tau is {self.tau}: give a spread in log10 age, from 0 to 10")
        if not 0.01 <= self.smoothness <= 10:
            raise InputError(f"--smoothness is {self.smoothness}: give a number from 0.01 to 10")
        histogram, by_paper = self.population == "histogram", self.algorithm != "quadrature"
        limits = (self.mag_limit, self.max_distance, self.scale_height)
        extras = histogram or self.outliers or self.by or self.tau is not None
        conflicts = {
            "two-stage is the sampler of fb alone: use --algorithm mcem for the EB methods": (
                self.algorithm == "two-stage" and bool(set(self.methods) - {"fb"})
            ),
            "mcem finds the EB methods alone: use --algorithm two-stage for fb": (
                self.algorithm == "mcem" and "fb" in self.methods
            ),
            "--approach and --iterations are MCEM's: add --algorithm mcem": (
                self.algorithm != "mcem" and (self.approach != "mixed" or self.iterations is not None)
            ),
            "a selection, a histogram, --outliers, --tau and --by need --algorithm quadrature": (
                by_paper and bool(extras or self.selection not in (None, "none"))
            ),
            "a histogram is fitted by fb alone, without --outliers or --tau: drop those": (
                histogram and bool(set(self.methods) - {"fb"} or self.outliers or self.tau is not None)
            ),
            "--bins describes a histogram: add --population histogram": self.bins is not None and not histogram,
            "--smoothness describes a histogram: add --population histogram": (
                self.smoothness != PoolOptions.smoothness and not histogram
            ),
            "--mag-band is the band of a survey's limit: add --mag-limit and --max-distance": (
                self.mag_band != PoolOptions.mag_band and self.selection != "survey"
            ),
            "a survey needs both --mag-limit and --max-distance": self.selection == "survey" and None in limits[:2],
            "--mag-limit, --max-distance and --scale-height describe a survey: use --selection survey": (
                self.selection != "survey" and any(limit is not None for limit in limits)
            ),
        }
        for message, applies in conflicts.items():
            if applies:
                raise InputError(message)

    def _check_types(self) -> None:
        object.__setattr__(self, "approach", str(self.approach))
        for name in ("mag_limit", "max_distance", "scale_height", "tau", "smoothness"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, real_number(name, getattr(self, name)))
        for name in ("keep_flagged", "outliers"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}: give true or false")
        if not isinstance(self.by, str | None):
            raise InputError(f"by is {self.by!r}: give the name of one column")
        if isinstance(self.bins, Iterable) and not isinstance(self.bins, str):
            object.__setattr__(self, "bins", tuple(real_number("an edge of the bins", edge) for edge in self.bins))
        elif self.bins is not None:
            whole_number("--bins", self.bins, 2, _MOST_BINS)

    def resolved(self, model: Model | None, *, draws: int) -> Self:
        """With the preset's choices filled in. No `model` means chains that were fitted elsewhere."""
        as_paper = model is None or model.follows_paper
        selection = self.selection or ("none" if as_paper or self.algorithm != "quadrature" else "white-dwarfs")
        if model is None and selection != "none":
            raise InputError("a selection needs the model behind the fits, which chains lack: use --selection none")
        if self.algorithm == "two-stage" and draws == 0:
            raise InputError("the two-stage sampler needs each star's draws: fit with --draws 1000 or more")
        if model is not None and (survey := self.survey):
            load_physics(model).require_bands((survey.band,), "--mag-band")
        if model is not None and self.population == "histogram":
            self.edges(load_physics(model).grid)
        return replace(
            self,
            selection=selection,
            keep_flagged=as_paper if self.keep_flagged is None else self.keep_flagged,
        )

    @property
    def survey(self) -> Survey | None:
        if self.mag_limit is None or self.max_distance is None:
            return None
        return Survey(
            band=self.mag_band,
            mag_limit=self.mag_limit,
            max_distance=self.max_distance,
            scale_height=self.scale_height,
        )

    def edges(self, grid: AgeGrid) -> Floats:
        """Of the histogram, in Gyr, from one age limit to the other. By default there is one at each Gyr."""
        youngest, oldest = 10 ** (grid.min_log_age - 9), 10 ** (grid.max_log_age - 9)
        if self.bins is None:
            inner = np.arange(1.0, oldest - 0.3)
            inner = inner[inner > youngest + 0.3]
            inner = inner if len(inner) > 3 else np.linspace(youngest, oldest, 11)[1:-1]
        elif isinstance(self.bins, Integral | int):
            inner = np.linspace(youngest, oldest, int(self.bins) + 1)[1:-1]
        else:
            rising = all(low < high for low, high in pairwise(self.bins))
            inner = np.array([edge for edge in self.bins if youngest * 1.001 < edge < oldest * 0.999], dtype=float)
            if not (rising and 0 < len(inner) < _MOST_BINS):
                raise InputError(
                    f"--bins needs up to {_MOST_BINS} rising ages, some between {youngest:.3g} and {oldest:.3g} Gyr"
                )
        return np.concatenate([[youngest], inner, [oldest]])

    @property
    def fewest_stars(self) -> int:
        return max((FEWEST_STARS[method] if self.tau is None else 1 for method in self.methods), default=0)

    def require_stars(self, count: int, source: object, why: str = "") -> None:
        if count < self.fewest_stars:
            raise TooFewStars(
                f"{source}: pooling by {', '.join(self.methods)} needs at least {self.fewest_stars} stars, "
                f"and {count} can be pooled{why or ': add stars, or fit each alone with --method none'}"
            )

    def as_dict(self) -> dict[str, Any]:
        bins = self.bins if self.bins is None else np.asarray(self.bins).tolist()
        return {name: value for name, value in asdict(self).items() if name != "methods"} | {"bins": bins}
