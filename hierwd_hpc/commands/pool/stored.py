"""The curves of a store, for the population's map and reduce."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hierwd_hpc.cluster import Runner
from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.population.source import Curves, CurvesInMemory, Step, combine, curve_keys
from hierwd_hpc.store import RunStore
from hierwd_hpc.support.arrays import Floats, Integers

STARS_IN_MEMORY = 20_000  # also the size of a task


def curves_of(store: RunStore, rows: Integers, runner: Runner) -> tuple[Curves, Integers]:
    """The curves of the sorted `rows`, and those rows in the order in which the curves come."""
    if len(rows) > STARS_IN_MEMORY:
        return StoredCurves(store, rows, runner), rows
    return in_memory(read_curves(store, rows), store.grid, rows)


def read_curves(store: RunStore, rows: Integers) -> Floats:
    return np.concatenate([store.curves(block, places) for block, places in store.by_block(rows)])


def in_memory(curves: Floats, grid: AgeGrid, rows: Integers) -> tuple[CurvesInMemory, Integers]:
    """In an order of their own, so that not even rounding depends on the catalogue's."""
    order = np.argsort(curve_keys(curves), kind="stable")
    return CurvesInMemory(curves[order], grid), rows[order]


@dataclass(frozen=True)
class StoredCurves:
    """Each scan is a map over runs of blocks. Only the steps' results reach the driver."""

    store: RunStore
    rows: Integers
    runner: Runner

    @property
    def grid(self) -> AgeGrid:
        return self.store.grid

    def __len__(self) -> int:
        return len(self.rows)

    def scan(self, step: Step) -> tuple[Floats, Floats]:
        return combine(self.pieces(step))

    def pieces(self, step: Step) -> Iterator[tuple[Floats, Floats]]:
        tasks = np.array_split(self.rows, -(-len(self.rows) // STARS_IN_MEMORY))
        early, wanted = {}, 0
        for index, result in self.runner.map(partial(_scan, self.store, step), tasks, label=None):
            early[index] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1


def _scan(store: RunStore, step: Step, rows: Integers) -> tuple[Floats, Floats]:
    pieces = (CurvesInMemory(store.curves(block, places), store.grid) for block, places in store.by_block(rows))
    return combine(piece.scan(step) for piece in pieces)
