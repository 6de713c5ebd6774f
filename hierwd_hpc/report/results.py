"""What a report reads from a run, and which of its stars it shows.

A few numbers are held for every star. Draws and curves are read only for the stars that are shown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hierwd_hpc.population.derived import gyr
from hierwd_hpc.stars.flags import NOT_FITTED, untrusted
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.store import RunStore
from hierwd_hpc.support.arrays import Booleans, Floats, Integers, Strings
from hierwd_hpc.support.text import LEVELS

ALONE = "case-by-case"


@dataclass(frozen=True)
class Results:
    store: RunStore
    chosen: Sequence[int]  # the rows that the user asked for

    @cached_property
    def stars(self) -> Stars:
        return self.store.stars(extra=False)

    @cached_property
    def fits(self) -> dict[str, Floats]:
        return self.store.summary()

    @cached_property
    def flags(self) -> Integers:
        return self.store.flags()

    @cached_property
    def notes(self) -> Strings:
        return self.store.read("stars/note")

    @cached_property
    def fitted(self) -> Booleans:
        return self.flags & int(NOT_FITTED) == 0

    @cached_property
    def trusted(self) -> Booleans:
        return self.flags & int(NOT_FITTED | untrusted(self.store.model)) == 0

    @cached_property
    def populations(self) -> dict[str, dict[str, Any]]:
        return {name: each for name, each in self.store.populations().items() if name != "components"}

    @cached_property
    def ages(self) -> dict[str, Floats]:
        """Gyr, (p16 p50 p84, star): case by case, then by each method. A star that was left out has NaN."""
        log_ages: dict[str, Any] = {ALONE: [self.fits[f"log_age_{level}"] for level in LEVELS]}
        for method in self.populations:
            log_ages[method] = [self.store.population_array(method, f"stars/log_age_{level}") for level in LEVELS]
        return {method: gyr(np.array(each)) for method, each in log_ages.items() if each[0] is not None}

    def pooled(self, method: str) -> Booleans:
        return np.isfinite(self.ages[method][1])

    def shown(self, most: int) -> Integers:
        """Fitted stars, youngest first: the chosen ones, and others from evenly along the ages, `most` in all."""
        age = self.ages[ALONE][1]
        chosen = np.array([row for row in self.chosen if self.fitted[row]], dtype=int)
        others = np.setdiff1d(np.flatnonzero(self.trusted if self.trusted.sum() > most else self.fitted), chosen)
        rows = np.concatenate([chosen, others[representatives(age[others], most - len(chosen))]])
        return rows[np.argsort(age[rows], kind="stable")]

    def draws(self, row: int, quantity: str) -> Floats:
        block, place = divmod(row, self.store.block_size)
        return self.store.draws(quantity, block)[place].astype(float)

    def curve(self, row: int, method: str | None = None) -> Floats:
        """Under the run's own model, or under that of a method's pooling."""
        block, place = divmod(row, self.store.block_size)
        store = self.store.as_pooled(method) if method else self.store
        return store.curves(block, np.array([place]))[0].astype(float)

    def model_mag(self, row: int) -> Floats:
        block, place = divmod(row, self.store.block_size)
        return self.store.read("stars/model_mag", block)[place]


def representatives(values: Floats, most: int) -> Integers:
    """The places of all the values or of `most` at even quantiles, from the lowest to the highest."""
    count = min(max(most, 0), len(values))
    ranks = (2 * np.arange(count) + 1) * len(values) // max(2 * count, 1)
    return np.argsort(values, kind="stable")[ranks]


def ends(values: Mapping[str, float]) -> Floats:
    """The lower end, centre and upper end of a summary's 68% interval, or of its estimate and error."""
    if "estimate" in values:
        return values["estimate"] + (values.get("se") or 0.0) * np.array([-1.0, 0.0, 1.0])
    return np.array([values[level] for level in LEVELS], dtype=float)
