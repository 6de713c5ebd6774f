"""Single stars' posteriors of age, alone and pooled: the probability of each bin of the run's grid."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.population.blend import Blend
from hierwd_hpc.population.mixture import Mixture
from hierwd_hpc.report.columns import ALONE
from hierwd_hpc.report.results import Results
from hierwd_hpc.stars.curves import AGE_SUMMARY
from hierwd_hpc.store import components
from hierwd_hpc.store.priors import stored_prior
from hierwd_hpc.support.arrays import Floats, Integers

_AT_ONCE = 512
_NEWTON_STEPS = 40
_FEW_STARS = 300  # a population of more is so well known that few draws of it serve


class Densities:
    """Of one method, or of ALONE. Ask only for stars that it has an age for."""

    def __init__(self, results: Results, method: str) -> None:
        self.results, self.method = results, method
        self.store = results.store if method == ALONE else results.store.as_pooled(method)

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
        found = self.results.populations[self.method]
        if "groups" in found:
            return None
        return stored_prior(self.store, self.method, *([200] if found["stars"] > _FEW_STARS else []))

    @cached_property
    def _blend(self) -> tuple[Blend, Floats]:
        return components.stored_blend(self.store)

    @cached_property
    def _common_ages(self) -> tuple[Integers, Floats] | None:
        """Each star's group, and the posterior of each group's one age, if they have one and all stars are at hand."""
        results, store = self.results, self.store
        if self.method != "fb" or "fb" not in results.groups or results.share < 1:
            return None
        if (options := results.populations["fb"]["options"])["tau"] != 0 or options["outliers"]:
            return None
        labels, groups = np.unique(results["group/fb"], return_inverse=True)
        selection = store.population_array("fb", "ages/selection")
        seen = 1.0 if selection is None else np.maximum(selection, 1e-9)
        log = np.tile(np.log(store.grid.widths), (len(labels), 1))
        for block, places in store.by_block(np.flatnonzero(results.pooled("fb"))):
            curves = np.maximum(store.curves(block, places).astype(float), 1e-100)
            np.add.at(log, groups[store.rows(block)][places], np.log(curves / seen))
        return groups, softmax(log, axis=1).astype(np.float32)

    def _chances(self, block: int, places: Integers) -> Floats:
        store = self.store
        if self.method == components.POPULATION:
            return components.star_densities(store, store.rows(block).start + places, self._blend)
        if self._common_ages is not None:
            groups, chances = self._common_ages
            return chances[groups[store.rows(block).start + places]].astype(float)
        curves = store.curves(block, places).astype(float)
        if self.method == ALONE:
            return curves * store.grid.widths / np.maximum(curves @ store.grid.widths, 1e-300)[:, None]
        if self._prior is not None:
            return self._prior.posteriors(curves)[0]
        mean, sd, *quantiles = (
            np.asarray(store.population_array(self.method, f"stars/{name}", store.rows(block)))[places]
            for name in AGE_SUMMARY
        )
        return with_quantiles(with_moments(curves, store.grid, mean, sd), store.grid, np.column_stack(quantiles))


def with_quantiles(chances: Floats, grid: AgeGrid, quantiles: Floats) -> Floats:
    """The same, stretched smoothly in normal scores to have this p16, p50 and p84 of log age, (star, 3)."""
    younger = np.cumsum(np.pad(chances, ((0, 0), (1, 0))), axis=1).clip(1e-12, 1 - 1e-12)
    at_levels = np.array([np.interp(ages, grid.edges, each) for ages, each in zip(quantiles, younger, strict=True)])
    scores, (low, middle, high) = ndtri(younger), ndtri(at_levels).T[..., None]
    below, above = np.maximum(middle - low, 1e-3), np.maximum(high - middle, 1e-3)
    blend = np.clip((scores - low) / (below + above), 0, 1)
    blend *= blend * (3 - 2 * blend)
    younger = ndtr((scores - middle) * ((1 - blend) / below + blend / above))
    return np.diff(np.maximum.accumulate(younger, axis=1), axis=1)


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
