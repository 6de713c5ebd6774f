"""`sensitivity`: the same stars under other cooling tracks and IFMRs."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from hierwd_hpc.cluster import Runner
from hierwd_hpc.commands.arguments import SensitivityArguments
from hierwd_hpc.commands.fit import Job
from hierwd_hpc.commands.pool.run import pool_store
from hierwd_hpc.physics.forward import load_physics
from hierwd_hpc.physics.model import Model
from hierwd_hpc.population.options import PoolOptions, TooFewStars
from hierwd_hpc.report.summary import Summary, summarise_store
from hierwd_hpc.stars.native.engine import NativeEngine
from hierwd_hpc.store import RunStore
from hierwd_hpc.store.claims import claim
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.options import takes

_FIGURES = ("gamma", "tau", "age_gyr")


@takes(SensitivityArguments)
def sensitivity(arguments: SensitivityArguments) -> Summary:
    """Fit a run's stars again under every pair of these `cooling` sets and IFMRs, and pool them as the run did.

    The run's own model is always among them. The spread between the models is stored with the run, and its
    summary, which is returned, shows it beside the statistical error. The same call again resumes.
    """
    store = RunStore.finished(arguments.run)
    with arguments.runner() as runner, claim(store.path):
        store = RunStore(store.path)
        own = {name: found for name, found in store.populations().items() if "groups" not in found}
        if store.model is None or not own:
            advice = "give a run of `hierwd fit`" if store.model is None else "pool it, without --by, first"
            raise InputError(f"{arguments.run} needs photometry and a population of all its stars: {advice}")
        pairs = product(arguments.cooling, arguments.ifmr)
        others = dict.fromkeys(replace(store.model, cooling=a, ifmr=b) for a, b in pairs)
        others.pop(store.model, None)
        if not others:
            raise InputError("no model differs from the run's own: name another --cooling or --ifmr")
        for model in others:
            load_physics(model)
        scratch = store.path.with_name(f".{store.path.name}.sensitivity")
        results = {store.model: own}
        for index, model in enumerate(others):
            results[model] = _refitted(store, model, own, scratch / str(index), runner)
        store.update(sensitivity={name: _compared(name, results, own[name]) for name in own})
        store.consolidate()
        shutil.rmtree(scratch)
        return summarise_store(store)


def _refitted(store: RunStore, model: Model, own: Mapping[str, Any], path: Path, runner: Runner) -> dict[str, Any]:
    attrs = {"source": store.attrs["source"], "reading": []}
    attrs |= {"sha256": store.settings["catalogue"], "options": store.settings["reading"]}
    engine = NativeEngine(model)
    job = Job(
        stars=store.stars(extra=False),
        model=model,
        engine=engine,
        out=path,
        draws=0,
        seed=0,
        block_size=engine.block_size,
        attrs=attrs,
    )
    try:
        stale = not RunStore.check_destination(path, job.settings, overwrite=False)
    except InputError:  # left by an interrupted run with other models
        stale = True
    job.run(runner, PoolOptions(methods=()), overwrite=stale, tell=lambda line: None)
    refit = RunStore(path)
    for name, found in own.items():
        options = {"algorithm": "quadrature", "approach": "mixed", "iterations": None}
        options["methods"] = "fb" if name == "histogram" else name
        try:
            pool_store(refit, PoolOptions.from_dict(found["options"] | options), runner, warn=False)
        except TooFewStars:  # this model flags nearly all of them
            continue
    return refit.populations()


def _compared(name: str, results: Mapping[Model, Mapping[str, Any]], own: Mapping[str, Any]) -> dict[str, Any]:
    models = []
    for model, populations in results.items():
        found = populations.get(name, {"stars": 0})
        figures = {key: found[key] for key in ("stars", *_FIGURES, "history", "warnings") if key in found}
        models.append({"cooling": model.cooling, "ifmr": Path(model.ifmr).name, **figures})
    compared: dict[str, Any] = {"models": models, "options": own["options"]}
    for key in _FIGURES:
        centres = [each[key].get("p50", each[key].get("estimate")) for each in models if key in each]
        error = (own[key]["p84"] - own[key]["p16"]) / 2 if "p84" in own[key] else own[key].get("se")
        between = float(np.std(centres, ddof=1)) if len(centres) > 1 else None
        compared[key] = {"between_models": between, "statistical": error}
    return compared
