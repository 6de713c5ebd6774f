"""A star-formation history: a constant birth rate r_j in each of some bins of age.

With C_ij the mean of star i's likelihood over bin j, and S_j the mean selection there,

    p(data | r) = product over stars of  sum_j C_ij r_j dt_j / sum_j S_j r_j dt_j.

The prior makes each step of log r from bin to bin a Student's t, which smooths noise yet allows a burst.
One pass over the curves gives C, and Hamiltonian Monte Carlo samples r. So that a large sample costs no more
than a small one, only the stars that weigh most on some bin enter exactly. Each of the others moves so little
that a quadratic stands for them all; its error is measured on the draws and reported.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import softmax

from hierwd_hpc.physics.ages import QUANTILES, AgeGrid
from hierwd_hpc.population import hamiltonian
from hierwd_hpc.population.mixture import Mixture, star_ages
from hierwd_hpc.population.result import Pooled, summary_of_draws
from hierwd_hpc.population.source import NOTHING, Curves, curve_keys
from hierwd_hpc.support.arrays import Floats
from hierwd_hpc.support.diagnostics import effective_size, r_hat
from hierwd_hpc.support.text import LEVELS

_BAND = {"p2.5": 0.025, **dict(zip(LEVELS, QUANTILES, strict=True)), "p97.5": 0.975}
_FREEDOM = 4.0  # of the Student's t
_EXACT_STARS = 2000
_CHAINS, _DRAWS = 8, 500
_PIECE = 2**15


@dataclass(frozen=True, eq=False)
class HistogramPopulation:
    grid: AgeGrid
    edges: Floats  # (bin + 1,) Gyr
    selection: Floats | None = None  # on the grid of ages
    smoothness: float = 0.4  # the typical change of ln(rate) between bins 1 Gyr apart

    @property
    def components(self) -> Floats:
        """(age bin, histogram bin): the probabilities of the ages under each bin's even birth rate."""
        below = np.clip((10 ** (self.grid.edges[:, None] - 9) - self.edges[:-1]) / np.diff(self.edges), 0, 1)
        return np.diff(below, axis=0)


def fit_histogram(curves: Curves, population: HistogramPopulation, *, seed: int) -> Pooled:
    components, widths = population.components, np.diff(population.edges)
    seen = np.ones(len(widths)) if population.selection is None else np.maximum(population.selection, 1e-9) @ components
    table = curves.scan(partial(_in_bins, sparse.csr_array(components / seen)))[1]
    table = table[np.argsort(curve_keys(table), kind="stable")]  # the chains must not depend on the order

    target = _Target(table, np.log(widths * seen), population)
    steps, acceptance = hamiltonian.sample(
        target,
        target.mode,
        target.covariance(),
        chains=_CHAINS,
        draws=_DRAWS,
        rng=np.random.default_rng(seed),
    )
    born = softmax(_log_rates(steps) + np.log(widths), axis=-1)  # (chain, draw, bin)
    flat, some = (
        born.reshape(-1, len(widths)),
        target.shares(steps[:, :: _DRAWS // 10].reshape(-1, len(widths) - 1)),
    )
    mixture = Mixture(components / seen, some.T, np.full(len(some), 1 / len(some)))
    ages, stacked = star_ages(curves, mixture)

    centres = population.grid.centres - 9
    mean = flat @ (centres @ components)
    spread = np.sqrt(np.maximum(flat @ (centres**2 @ components) - mean**2, 0))
    diagnostics = {
        "r_hat": max(float(r_hat(born[..., each])) for each in range(len(widths))),
        "effective_draws": min(float(effective_size(born[..., each])) for each in range(len(widths))),
        "acceptance": acceptance,
        "log_likelihood_error": target.error(some[::4]),
    }
    rate = {name: np.quantile(flat / widths, level, axis=0).tolist() for name, level in _BAND.items()}
    summary: dict[str, Any] = {
        "gamma": summary_of_draws(9 + mean),
        "tau": summary_of_draws(spread),
        "diagnostics": diagnostics,
    }
    summary["history"] = {"edges_gyr": population.edges.tolist(), "share_per_gyr": rate}
    arrays = {"share_per_gyr": (("chain", "draw", "bin"), born / widths), "stacked": (("age",), stacked)}
    arrays["edges_gyr"] = ("edge",), population.edges
    trouble = diagnostics["r_hat"] > 1.05 or diagnostics["log_likelihood_error"] > 0.5
    warnings = ("the history's chains are unreliable: use fewer bins or a smaller --smoothness",) * trouble
    if len(widths) > 3 and rate["p2.5"][-1] > 2 * rate["p97.5"][-2]:
        warnings += (
            f"{rate['p50'][-1] * widths[-1]:.0%} of births pile up at the age limit, as stars that are too light for "
            "the IFMR do: distrust that bin, and compare another --ifmr",
        )
    return Pooled(summary=summary, arrays=arrays, star_ages=ages, mixture=mixture, warnings=warnings)


class _Target:
    """The log posterior of the steps in log rate. The likelihood is in terms of each bin's share of the sample."""

    def __init__(self, table: Floats, offset: Floats, population: HistogramPopulation) -> None:
        self.table, self.offset = table, offset
        self.scale = population.smoothness * np.sqrt((population.edges[2:] - population.edges[:-2]) / 2)
        bins = len(offset)
        self.exact = table[:: -(-len(table) // _EXACT_STARS)].astype(float)
        self.centre: Floats = np.zeros(bins)
        self.slope, self.bend = np.zeros(bins), np.zeros((bins, bins))
        self.mode = self._climb(np.zeros(bins - 1))
        for _ in range(40 if len(table) > _EXACT_STARS else 0):
            self._expand()
            before, self.mode = self.mode, self._climb(self.mode)
            if np.diff(self(np.stack([before, self.mode]))[0])[0] < 0.05:
                break

    def shares(self, steps: Floats) -> Floats:
        log_shares = _log_rates(steps) + self.offset
        shares = np.exp(log_shares - log_shares.max(axis=-1, keepdims=True))
        return shares / shares.sum(axis=-1, keepdims=True)

    def __call__(self, steps: Floats) -> tuple[Floats, Floats]:
        shares = self.shares(steps)
        value, pull = self._log_likelihood(shares)
        by_log_rate = shares * (pull - (pull * shares).sum(axis=1, keepdims=True))
        width = _FREEDOM * self.scale**2 + steps**2
        value -= (_FREEDOM + 1) / 2 * np.log(width).sum(axis=1)
        return value, -np.cumsum(by_log_rate, axis=1)[:, :-1] - (_FREEDOM + 1) * steps / width

    def covariance(self) -> Floats:
        """Of the steps, roughly, from the information in the data and the width of the prior."""
        shares = self.shares(self.mode)
        ratios = self.exact / (self.exact @ shares)[:, None]
        by_step = (np.diag(shares) - np.outer(shares, shares)) @ np.tri(len(shares), len(self.mode), -1)
        information = by_step.T @ (ratios.T @ ratios + self.bend) @ by_step
        return np.linalg.inv(information + np.diag(1 / (self.scale**2 + self.mode**2 / _FREEDOM)))

    def error(self, shares: Floats) -> float:
        """The standard deviation of the true log likelihood less the one that was sampled."""
        true = sum(np.log(piece @ shares.T).sum(axis=0) for piece in self._pieces())
        return float(np.std(true - self._log_likelihood(shares)[0]))

    def _log_likelihood(self, shares: Floats) -> tuple[Floats, Floats]:
        each, away = shares @ self.exact.T + 1e-300, shares - self.centre
        bent = away @ self.bend
        value = np.log(each).sum(axis=1) + ((self.slope - bent / 2) * away).sum(axis=1)
        return value, (1 / each) @ self.exact + self.slope - bent

    def _expand(self) -> None:
        """Choose the exact stars, and expand the others' log likelihood about the mode."""
        self.centre = self.shares(self.mode)
        ratios = [(piece / (piece @ self.centre)[:, None]).astype(np.float32) for piece in self._pieces()]
        members = sum(piece.sum(axis=0, dtype=float) for piece in ratios) * self.centre + 1
        leverage = np.concatenate([np.square(piece * self.centre) @ (1 / members) for piece in ratios])
        chosen = np.argsort(-leverage, kind="stable")[:_EXACT_STARS]
        self.exact = self.table[chosen].astype(float)
        exact = self.exact / (self.exact @ self.centre)[:, None]
        self.slope, self.bend = -exact.sum(axis=0), -exact.T @ exact
        for piece in self._pieces():
            piece /= (piece @ self.centre)[:, None]
            self.slope, self.bend = self.slope + piece.sum(axis=0), self.bend + piece.T @ piece

    def _pieces(self) -> Any:
        return (self.table[start : start + _PIECE].astype(float) for start in range(0, len(self.table), _PIECE))

    def _climb(self, start: Floats) -> Floats:
        """The mode, sought in coordinates in which the posterior is about round."""
        self.mode = start
        shape = np.linalg.cholesky(self.covariance())

        def downhill(whitened: Floats) -> tuple[float, Floats]:
            value, gradient = self((start + shape @ whitened)[None])
            return -value[0], -gradient[0] @ shape

        return start + shape @ minimize(downhill, np.zeros(len(start)), jac=True, method="L-BFGS-B").x


def _in_bins(components: Any, curves: Floats) -> tuple[Floats, Floats]:
    table = curves @ components
    return NOTHING, (table / table.max(axis=1, keepdims=True)).astype(np.float32)


def _log_rates(steps: Floats) -> Floats:
    return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)
