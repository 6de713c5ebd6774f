"""The store of a run: the stars as they were read, their fits, and the populations pooled from them."""

import shutil
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from hierwd_hpc.physics.ages import AgeGrid
from hierwd_hpc.physics.model import Model
from hierwd_hpc.stars.fits import DRAWN, SUMMARY, Fits
from hierwd_hpc.stars.photometry import MOTION, SCALARS, SPECTRUM, Stars
from hierwd_hpc.store import arrays
from hierwd_hpc.store.arrays import Spec
from hierwd_hpc.store.blocks import BlockStore
from hierwd_hpc.store.claims import lock_file
from hierwd_hpc.support.arrays import Floats, Integers, Labelled
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.options import FilePath

_DROPPED_BITS = 8  # of a curve's 24: it keeps five digits, and compresses
# The arrays that only some catalogues have: their dimensions, and the labels of the last one.
_OPTIONAL = {
    "faint_flux": (("star", "band", "flux_part"), ("value", "error")),
    "spectrum": (("star", "spectrum_quantity"), SPECTRUM),
    "motion": (("star", "motion_quantity"), MOTION),
}


class RunStore(BlockStore):
    """`attrs["settings"]` holds what the results depend on: `model`, `engine`, `draws`, `seed` and checksums."""

    KIND = "run"

    @classmethod
    def lay_out(
        cls, path: Path, stars: Stars, *, attrs: Mapping[str, Any], grid: AgeGrid, draws: int, block_size: int
    ) -> None:
        """Write the stars, and make room for their fits."""
        count, bands = len(stars), len(stars.bands)
        results = {
            "stars/summary": Spec(("star", "column"), (count, len(SUMMARY)), np.float64),
            "stars/flags": Spec(("star",), (count,), np.uint16),
            "stars/note": Spec(("star",), (count,), object),
            "curves/likelihood": Spec(("star", "age"), (count, len(grid)), np.float32),
        }
        if bands:
            results["stars/model_mag"] = Spec(("star", "band"), (count, bands), np.float32, "mag")
        for name, units in DRAWN.items() if draws else ():
            results[f"posterior/{name}"] = Spec(("chain", "draw", "star"), (1, draws, count), np.float32, units)
        coordinates = {"stars/column": SUMMARY, "observed_data/quantity": SCALARS, "curves/age": grid.centres}
        if bands:
            coordinates |= {"stars/band": stars.bands, "observed_data/band": stars.bands}
        for name, (dims, labels) in _OPTIONAL.items():
            if getattr(stars, name) is not None:
                coordinates[f"observed_data/{dims[-1]}"] = labels
        if stars.extra:
            coordinates["observed_data/extra_column"] = list(stars.extra)
        if draws:
            coordinates |= {"posterior/chain": [0], "posterior/draw": np.arange(draws)}
        limits = [grid.min_log_age, grid.max_log_age, grid.resolution]
        cls.create(
            path,
            attrs={
                **attrs,
                "bands": stars.bands,
                "extra": list(stars.extra),
                "draws": draws,
                "age_grid": limits,
            },
            axis="star",
            length=count,
            block_size=block_size,
            whole={name: ((Path(name).name,), np.array(values)) for name, values in coordinates.items()},
            inputs=cls.inputs_of(stars),
            results=results,
        )

    @staticmethod
    def inputs_of(stars: Stars) -> dict[str, Labelled]:
        known = np.stack([getattr(stars, key) for key in SCALARS], axis=1)
        inputs: dict[str, Labelled] = {
            "star": (("star",), stars.name),
            "observed_data/known": (("star", "quantity"), known),
            "observed_data/problem": (("star",), stars.problem),
        }
        if stars.bands:
            inputs["observed_data/mag"] = ("star", "band"), stars.mag
            inputs["observed_data/mag_err"] = ("star", "band"), stars.mag_err
        for name, (dims, _) in _OPTIONAL.items():
            if (values := getattr(stars, name)) is not None:
                inputs[f"observed_data/{name}"] = dims, values
        if stars.extra:
            inputs["observed_data/extra"] = (
                ("star", "extra_column"),
                np.stack(list(stars.extra.values()), axis=1),
            )
        return inputs

    @staticmethod
    def expected_bytes(stars: Stars, *, grid: AgeGrid, draws: int) -> int:
        """The size before compression, which leaves about two thirds of it."""
        numbers = 4 * (len(DRAWN) * draws + len(grid)) + 8 * (len(SUMMARY) + len(SCALARS) + 24)
        return len(stars) * (numbers + 20 * len(stars.bands) + 16 * len(stars.extra)) + 2**18

    @staticmethod
    def log_folder(path: Path) -> Path:
        """Where an outside engine keeps the logs of failed stars: beside the store, which holds only Zarr."""
        return path.absolute().with_name(f"{path.absolute().name}.logs")

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.attrs["settings"])

    @cached_property
    def model(self) -> Model | None:
        """None for chains that were fitted elsewhere."""
        return Model.from_dict(self.settings["model"]) if self.settings.get("model") else None

    @cached_property
    def grid(self) -> AgeGrid:
        return AgeGrid(*self.attrs["age_grid"])

    @classmethod
    def finished(cls, path: FilePath) -> Self:
        store = cls(path)
        store.require_finished()
        return store

    def row_of(self, star: str) -> int:
        """The row of a star that is given by its name, or by its row counted from 1."""
        rows = np.flatnonzero(self.read("star") == star)
        if len(rows) > 1:
            raise InputError(f"{len(rows)} stars are named {star!r}: give --star a row, such as {rows[0] + 1}")
        if len(rows) == 1:
            return int(rows[0])
        if star.isdecimal() and 1 <= int(star) <= len(self):
            return int(star) - 1
        raise InputError(f"{self.path} has no star {star!r}: give --star a name, or a row from 1 to {len(self)}")

    def stars(self, block: int | None = None, *, extra: bool = True) -> Stars:
        """Here and below, no `block` means all stars."""
        known, bands = self.read("observed_data/known", block), tuple(self.attrs["bands"])
        mag, mag_err = (
            self.read(f"observed_data/{name}", block) if bands else np.empty((len(known), 0))
            for name in ("mag", "mag_err")
        )
        return Stars(
            name=self.read("star", block),
            bands=bands,
            mag=mag,
            mag_err=mag_err,
            problem=self.read("observed_data/problem", block),
            extra=self.extra(block) if extra else {},
            **{key: self.read(f"observed_data/{key}", block) for key in _OPTIONAL if self.has(f"observed_data/{key}")},
            **dict(zip(SCALARS, np.ascontiguousarray(known.T), strict=True)),
        )

    def extra(self, block: int | None = None) -> dict[str, np.ndarray]:
        """The catalogue's other columns, as text."""
        names = self.attrs["extra"]
        return dict(zip(names, self.read("observed_data/extra", block).T, strict=True)) if names else {}

    def write_fits(self, block: int, fits: Fits) -> None:
        bits = np.ascontiguousarray(fits.curve, dtype=np.float32).view(np.uint32)
        rounded = (bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS
        values = {f"stars/{name}": getattr(fits, name) for name in ("summary", "flags", "note", "model_mag")}
        values |= {f"posterior/{name}": fits.drawn(name).T[None] for name in DRAWN}
        self.write(block, {**values, "curves/likelihood": rounded.view(np.float32)})

    def flags(self, block: int | None = None) -> Integers:
        return self.read("stars/flags", block)

    def summary(self, block: int | None = None) -> dict[str, Floats]:
        """The columns of fits.SUMMARY."""
        return dict(zip(SUMMARY, self.read("stars/summary", block).T, strict=True))

    def curves(self, block: int | None = None) -> Floats:
        """(star, age bin)"""
        return self.read("curves/likelihood", block)

    def draws(self, name: str, block: int | None = None) -> Floats:
        """One quantity of fits.DRAWN, (star, draw)."""
        if not self.attrs["draws"]:
            return np.empty((len(self.flags(block)), 0), dtype=np.float32)
        return np.ascontiguousarray(self.read(f"posterior/{name}", block)[0].T)

    def by_block(self, rows: Integers) -> list[tuple[int, Integers]]:
        """The blocks that hold any of the sorted `rows`, each with those rows' places in it."""
        blocks, starts = np.unique(rows // self.block_size, return_index=True)
        return list(zip(blocks.tolist(), np.split(rows % self.block_size, starts[1:]), strict=False))

    def write_population(self, name: str, summary: Mapping[str, Any], values: Mapping[str, Labelled]) -> None:
        """Add or replace one method's result. A reader finds it whole or not at all."""
        new, old = (lock_file(self.path).with_name(word) for word in ("new", "old"))
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
        zarr.create_group(new, attributes={"summary": dict(summary)}, zarr_format=3)
        arrays.write_whole(new, values)
        self.update()
        place = self._population_folder(name)
        self._group("population")
        if place.exists():
            place.rename(old)
        new.rename(place)
        shutil.rmtree(old, ignore_errors=True)

    def populations(self) -> dict[str, dict[str, Any]]:
        """Each pooled result's summary, by method."""
        found = {}
        for folder in sorted(self.path.glob("population/*/")):
            try:
                found[folder.name] = zarr.open_group(folder, mode="r", zarr_format=3).attrs["summary"]
            except (ValueError, KeyError, FileNotFoundError) as error:
                raise arrays.damaged(folder, "remove that folder and pool again") from error
        order = ["fb", "eb", "eb-log", "eb-inv", *found]
        return {name: found[name] for name in order if name in found}  # type: ignore[misc]

    def population_array(self, name: str, array: str) -> np.ndarray | None:
        folder = self._population_folder(name) / array
        return arrays.read_whole(folder, "pool again")[1] if folder.is_dir() else None

    def _population_folder(self, name: str) -> Path:
        return self.path / "population" / name
