"""How BASE-9 is run."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from hierwd_hpc.support.errors import InputError

RECORDED = ("iterations", "burn_in", "mass_points", "attempts")  # the options that a store keeps
_SMALLEST = {"iterations": 100, "burn_in": 100, "attempts": 1}
_MASS_POINTS = {8000: 0} | {64 << power: power for power in range(1, 11)}  # and BASE-9's code for each


@dataclass(frozen=True, kw_only=True)
class Base9:
    """Chooses BASE-9 as the engine, as in `fit(..., engine=Base9(iterations=20_000))`."""

    bin: str | os.PathLike[str] | None = None  # the folder of its programs; by default they are on PATH
    iterations: int = 10_000  # of the main run; more if more draws are asked for
    burn_in: int = 1000  # iterations in each of the two tuning stages, at most
    mass_points: int = 8000  # of its integral over ZAMS mass, which takes nearly all the time
    timeout: float = 3600.0  # seconds for one run of one program
    attempts: int = 3

    def __post_init__(self) -> None:
        for name, smallest in _SMALLEST.items():
            value = getattr(self, name)
            if not (isinstance(value, int) and smallest <= value < 2**30):
                raise InputError(f"BASE-9's {name} is {value!r}: give a whole number from {smallest}")
        if not isinstance(self.mass_points, int) or self.mass_points not in _MASS_POINTS:
            raise InputError(f"BASE-9's mass_points is {self.mass_points!r}: give 8000, or a power of 2 from 128")
        if not 0 < self.timeout < 1e9:
            raise InputError(f"BASE-9's timeout is {self.timeout!r}: give a positive number of seconds")

    @property
    def mass_power(self) -> int:
        return _MASS_POINTS[self.mass_points]

    def program(self, name: str) -> str:
        """The absolute path of one of BASE-9's programs. `bin` may also be the path of its neighbour."""
        folder = None if self.bin is None else Path(self.bin).expanduser()
        if folder is not None and folder.is_file():
            folder = folder.parent
        if found := shutil.which(name, path=folder):
            return str(Path(found).absolute())
        place = "on PATH" if folder is None else f"in {folder}"
        raise InputError(f"BASE-9's {name} is not {place}: install BASE-9, or give its folder with --base9-bin")
