"""Single stars' posteriors of age, alone and pooled: the probability of each bin of the run's grid."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.population.blend import Blend
from hierwd_hpc.population.mixture import Mixture
from hierwd_hpc.report.columns import ALONE
from hierwd_hpc.store import RunStore, components
from hierwd_hpc.store.priors import stored_prior
from hierwd_hpc.support.arrays import Floats, Integers

_AT_ONCE = 512
_NEWTON_STEPS = 40
_FEW_STARS = 300  # a population of more is so well known that few draws of it serve


class Densities:
    """Of one method, or of ALONE. Ask only for stars that it has an age for."""

    def __init__(self, store: RunStore, method: str) -> None:
        self.store, self.method = store if method == ALONE else store.as_pooled(method), method

    def of(self, rows: Integers) -> Floats:
        """(star, age bin), for rows in any order."""
        found = np.concatenate([np.empty((0, len(self.store.grid))), *self.parts(np.sort(rows))])
        return found[np.argsort(np.argsort(rows))]

    def summed(self, rows: Integers) -> Floats:
        return sum((part.sum(axis=0) for part in self.parts(np.sort(rows))), np.zeros(len(self.store.grid)))

    def parts(self, rows: Integers) -> Iterator[Floats]:
        """Of sorted rows, some hundreds at a time."""
        for block, places in self.store.by_block(rows):
            for start in range(0, len(places), _AT_ONCE):
                yield self._chances(block, places[start : start + _AT_ONCE])

    @cached_property
    def _prior(self) -> Mixture | None:
        found = self.store.populations()[self.method]
        if "groups" in found:
            return None
        return stored_prior(self.store, self.method, *([200] if found["stars"] > _FEW_STARS else []))

    @cached_property
    def _blend(self) -> tuple[Blend, Floats]:
        return components.stored_blend(self.store)

    def _chances(self, block: int, places: Integers) -> Floats:
        store = self.store
        if self.method == components.POPULATION:
            return components.star_densities(store, store.rows(block).start + places, self._blend)
        curves = store.curves(block, places).astype(float)
        if self.method == ALONE:
            return curves * store.grid.widths / np.maximum(curves @ store.grid.widths, 1e-300)[:, None]
        if self._prior is not None:
            return self._prior.posteriors(curves)[0]
        mean, sd = (
            np.asarray(store.population_array(self.method, f"stars/log_age_{moment}", store.rows(block)))[places]
            for moment in ("mean", "sd")
        )
        return with_moments(curves, store.grid, mean, sd)


def with_moments(curves: Floats, grid: AgeGrid, mean: Floats, sd: Floats) -> Floats:
    """Each curve times the normal in log age that gives the product this mean and standard deviation.

    A run keeps only the summary of a group's population, but it keeps these two for every pooled star. The result is
    exact where the population is one normal, as by empirical Bayes, and close where it is a posterior over normals.
    """
    z = (grid.centres - mean[:, None]) / np.maximum(sd, 0.3 * np.interp(mean, grid.centres, grid.widths))[:, None]
    base = np.log(np.maximum(curves, 1e-300) * grid.widths)

    def tried(stars: Integers, factors: Floats) -> tuple[Floats, Floats]:
        """The chances, and the convex function that is least where z has mean 0 and variance 1."""
        log = base[stars] + z[stars] * (factors[:, :1] + factors[:, 1:] * z[stars])
        peak = log.max(axis=1)
        chance = np.exp(np.maximum(log - peak[:, None], -200))
        total = chance.sum(axis=1)
        return chance / total[:, None], peak + np.log(total) - factors[:, 1]

    stars, factors, stride = np.arange(len(z)), np.tile([0.0, -0.5], (len(z), 1)), np.ones(len(z))
    chances, costs = tried(stars, factors)
    for _ in range(_NEWTON_STEPS):
        weighted, moments = chances[stars], []
        for _ in range(4):
            moments.append((weighted := weighted * z[stars]).sum(axis=1))
        m1, m2, m3, m4 = moments
        a, b, c = m2 - m1**2 + 1e-6, m3 - m1 * m2, m4 - m2**2 + 1e-6
        step = (
            np.column_stack([b * (m2 - 1) - c * m1, b * m1 - a * (m2 - 1)]) / np.maximum(a * c - b**2, 1e-12)[:, None]
        )
        unsettled = np.abs(m1) + np.abs(m2 - 1) > 0.01
        if not (stars := stars[unsettled]).size:
            break
        trial = factors[stars] + stride[stars, None] * step[unsettled]
        chance, cost = tried(stars, trial)
        better = cost < costs[stars]
        moved = stars[better]
        factors[moved], chances[moved], costs[moved] = trial[better], chance[better], cost[better]
        stride[stars] = np.minimum(stride[stars] * np.where(better, 3, 0.2), 1)
    return chances
