"""`fit`: from a catalogue to a store of every star's posterior, and on to the population."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import read_catalogue
from hierwd_hpc.cluster import Runner
from hierwd_hpc.cluster.filling import fill_blocks, prepare_to_fill, require_room
from hierwd_hpc.cluster.parts import WHOLE, Part
from hierwd_hpc.commands.arguments import FitArguments
from hierwd_hpc.commands.pool.populations import resolved
from hierwd_hpc.commands.pool.run import pool_store
from hierwd_hpc.physics.forward import load_physics, table_checksums
from hierwd_hpc.physics.model import FIRST_RELEASE, Model
from hierwd_hpc.population.options import PoolOptions, TooFewStars
from hierwd_hpc.report.result import TemporaryRun
from hierwd_hpc.report.summary import PartSummary, Summary, summarise_store
from hierwd_hpc.stars.fits import Engine
from hierwd_hpc.stars.photometry import Stars
from hierwd_hpc.stars.plugin import make_engine, model_defaults
from hierwd_hpc.store import RunStore
from hierwd_hpc.store.blocks import kind_of
from hierwd_hpc.store.provenance import provenance
from hierwd_hpc.support.errors import InputError, whole_number
from hierwd_hpc.support.options import takes
from hierwd_hpc.support.outputs import free_bytes

_DRAWS_PER_BLOCK = 2**21  # of all its stars together, which bounds a task's memory
_ASKS_TO_POOL = {"methods", "algorithm", "population", "by"}  # without these, too few stars to pool is no error


@takes(FitArguments)
def fit(arguments: FitArguments) -> Summary:
    """Fit every star of a catalogue, pool their ages, store it all at `out`, and return the summary.

    `catalogue` is a file, an astropy Table, a pandas DataFrame, a dict of columns or a list of dicts. `cluster` may
    also be a Dask `Client`, and `engine` a `Base9(...)` or a fitter. A change to the model replaces the value of the
    `preset`. With no `out`, the store is a temporary one that lasts as long as the summary.

    The same call again resumes an unfinished store. A store of other input or settings is refused unless
    `overwrite` is set. With `part`, only that share is fitted, and the summary holds just `part` and `blocks`.
    """
    if arguments.out is None and (arguments.cluster is not None or arguments.part):
        raise InputError("a run on a cluster or in parts needs a place that all its jobs can reach: give --out")
    temporary = TemporaryRun() if arguments.out is None else None
    with arguments.runner() as runner:
        job, pooling = _prepare(arguments, temporary)
        for line in job.attrs["reading"]:
            arguments.tell(line)
        return job.run(runner, pooling, overwrite=arguments.overwrite, tell=arguments.tell)


@takes(FitArguments)
def plan(arguments: FitArguments) -> dict[str, Any]:
    """What `fit` would do with these arguments, without doing it.

    Returns `reading`, `stars`, `blocks`, `pending_blocks`, `store_bytes`, `free_bytes` and `job_script`.
    """
    script = arguments.runner().job_script()
    job = _prepare(arguments, TemporaryRun() if arguments.out is None else None)[0]
    blocks, pending = job.blocks(arguments.overwrite)
    sizes = {"store_bytes": job.expected_bytes, "free_bytes": free_bytes(job.out)}
    counts = {"stars": len(job.stars), "blocks": blocks, "pending_blocks": pending}
    return {"reading": job.attrs["reading"], **counts, **sizes, "job_script": script}


@dataclass(frozen=True)
class Job:
    """Some stars, the engine that is to fit them, and where the results go."""

    stars: Stars
    model: Model
    engine: Engine
    out: Path
    draws: int
    seed: int
    block_size: int
    attrs: Mapping[str, Any]  # for the store: the catalogue's name and checksum, and how it was read
    part: Part | None = None  # of a job array
    must_pool: bool = True

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that the fits depend on."""
        return {
            "catalogue": self.attrs["sha256"],
            "reading": self.attrs["options"],
            "model": self.model.as_dict(),
            "tables": table_checksums(self.model),
            "engine": self.engine.describe(),
            "draws": self.draws,
            "seed": self.seed,
        }

    @property
    def expected_bytes(self) -> int:
        return RunStore.expected_bytes(self.stars, grid=self.engine.grid, draws=self.draws)

    def blocks(self, overwrite: bool) -> tuple[int, int]:
        """How many there are, and how many of this job's share remain."""
        share = (self.part or WHOLE).share
        if RunStore.check_destination(self.out, self.settings, overwrite=overwrite) and not overwrite:
            store = RunStore(self.out)
            return len(store.blocks), len(store.pending(among=share(store.blocks)))
        blocks = range(math.ceil(len(self.stars) / self.block_size))
        return len(blocks), len(share(blocks))

    def run(self, runner: Runner, pooling: PoolOptions, *, overwrite: bool, tell: Callable[[str], None]) -> Summary:
        blocks, remaining = self.blocks(overwrite)
        require_room(self.out, self.expected_bytes * remaining // blocks, "lower --draws, or choose another --out")
        writing = RunStore.writing(self.out, self.settings, self._lay_out, overwrite=overwrite, shared=bool(self.part))
        with threadpool_limits(1), writing as store:
            store.write_inputs(RunStore.inputs_of(self.stars))
            pending = prepare_to_fill(store, self.engine, runner, tell, self.part)
            runner.require(partial(table_checksums, self.model), table_checksums(self.model), "model tables")
            sizes = {block: store.rows(block).stop - store.rows(block).start for block in pending}
            fill_blocks(store, partial(_fit_block, store, self.engine), sizes, runner, self.part)
            if self.part:
                counts = {"total": len(store.blocks), "share": len(self.part.share(store.blocks))}
                return PartSummary(part=str(self.part), blocks=counts)
            with suppress(*() if self.must_pool else (TooFewStars,)):
                pool_store(store, pooling, runner, engine=self.engine)
            return summarise_store(store)

    def _lay_out(self, path: Path) -> None:
        attrs = {"settings": self.settings, "source": self.attrs["source"], "reading": self.attrs["reading"]}
        attrs |= provenance() | {"citations": load_physics(self.model).citations}
        RunStore.lay_out(
            path, self.stars, attrs=attrs, grid=self.engine.grid, draws=self.draws, block_size=self.block_size
        )


def _fit_block(store: RunStore, engine: Engine, block: int) -> None:
    fits = engine.fit(store.stars(block, extra=False), draws=store.attrs["draws"], seed=store.settings["seed"])
    store.write_fits(block, fits)


def _model(arguments: FitArguments, out: Path) -> Model:
    """The command that began a store of format 1 goes on with the model that it meant then."""
    given = arguments.given(Model)
    resumes = not arguments.overwrite and kind_of(out) == RunStore.KIND
    if resumes and RunStore(out).attrs["format_version"] == 1 and not Model.from_preset(**given).follows_paper:
        arguments.tell(f"{out} has format 1, so it keeps the first release's model: --overwrite fits today's")
        given = FIRST_RELEASE | given
    return Model.from_preset(**model_defaults(arguments.engine) | given)


def _prepare(arguments: FitArguments, temporary: TemporaryRun | None) -> tuple[Job, PoolOptions]:
    """Check everything that can be checked before any work is done."""
    part = None if arguments.part is None else Part.parse(arguments.part)
    if part and arguments.overwrite:
        raise InputError("with --overwrite each part would replace the others' work: remove the run first")
    out = temporary.path if temporary else Path(arguments.out or "").expanduser()
    model, reading = _model(arguments, out), ReadOptions(**arguments.given(ReadOptions))
    pooling = PoolOptions(**arguments.given(PoolOptions))
    physics = load_physics(model)
    engine, draws = make_engine(arguments.engine, model, RunStore.log_folder(out)), arguments.draws
    block_size = arguments.block_size
    if block_size is None:
        block_size = max(min(engine.block_size, _DRAWS_PER_BLOCK // max(draws, 1)), 1)
    whole_number("--block-size", block_size, 1, min(2**16, 16 * _DRAWS_PER_BLOCK // max(draws, 1)))

    keep = [*reading.keep, pooling.by] if pooling.by else reading.keep
    read = read_catalogue(arguments.catalogue, replace(reading, keep=keep))
    physics.require_bands(read.stars.bands, read.source)
    if hasattr(engine, "require"):  # an outside program takes less
        engine.require(read.stars, read.source)
    pooling = resolved(pooling, model, draws=draws)
    if must_pool := bool(_ASKS_TO_POOL & arguments.given(PoolOptions).keys()):
        pooling.require_stars(int((read.stars.problem == "").sum()), read.source)
    attrs = {"source": read.source, "sha256": read.sha256, "options": reading.as_dict(), "reading": read.reading}
    return Job(read.stars, model, engine, out, draws, arguments.seed, block_size, attrs, part, must_pool), pooling
