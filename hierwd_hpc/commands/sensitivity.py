"""`sensitivity`: the same stars under other cooling tracks, IFMRs and strengths of the cool correction."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hierwd_hpc.cluster import Runner
from hierwd_hpc.commands.arguments import SensitivityArguments
from hierwd_hpc.commands.pool.run import populations_of
from hierwd_hpc.commands.pool.stored import STARS_IN_MEMORY
from hierwd_hpc.population.options import PoolOptions, TooFewStars
from hierwd_hpc.report.summary import Summary, summarise_store
from hierwd_hpc.store import RunStore
from hierwd_hpc.store.claims import claim
from hierwd_hpc.support.arrays import Booleans
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.options import takes

Found = dict[str, Any]

_FIGURES = ("gamma", "tau", "age_gyr")
_STRENGTHS = (0.8, 1.2)  # of the run's cool correction: about 0.02 Msun either way at 4,500 K


@takes(SensitivityArguments)
def sensitivity(arguments: SensitivityArguments) -> Summary:
    """Pool a run's stars again, as the run did, under every pair of these `cooling` sets and IFMRs.

    The run's own model is always among them, and its cool correction is also weakened and strengthened. The spread
    between the models is stored with the run, and the summary that is returned has it beside the statistical error.
    """
    store = RunStore.finished(arguments.run)
    with threadpool_limits(1), arguments.runner() as runner, claim(store.path):
        store = RunStore(store.path)
        own = {name: found for name, found in store.populations().items() if "groups" not in found}
        if store.model is None or not own:
            advice = "give a run of `hierwd fit`" if store.model is None else "pool it, without --by, first"
            raise InputError(f"{arguments.run} needs photometry and a population of all its stars: {advice}")
        pairs = list(product(arguments.cooling, arguments.ifmr))
        store.update(sensitivity={name: _varied(store.as_pooled(name), name, own[name], pairs, runner) for name in own})
        store.consolidate()
        return summarise_store(store)


def _varied(store: RunStore, name: str, own: Found, pairs: Sequence[tuple[str, str]], runner: Runner) -> Found:
    model = store.physics.model
    views = (store.under(**{**store.changes, "cooling": cooling, "ifmr": ifmr}) for cooling, ifmr in pairs)
    others = {view.physics.model: view for view in views if view.model != model}
    if not others:
        raise InputError("no model differs from the run's own: name another --cooling or --ifmr")
    strengths = [min(model.cool_correction * factor, 2.0) for factor in _STRENGTHS if model.cool_correction]
    how = {"algorithm": "quadrature", "approach": "mixed", "iterations": None, "bootstrap": 0}
    options = PoolOptions.from_dict(own["options"] | how | {"methods": "fb" if name == "histogram" else name})
    # The models differ by far more than the noise of this many stars, which is much the same in all of them.
    among = np.random.default_rng(0).permutation(len(store)) < STARS_IN_MEMORY if len(store) > STARS_IN_MEMORY else None

    first = own if among is None else _pooled(store, options, runner, among)
    models = [_entry(store, first), *(_entry(view, _pooled(view, options, runner, among)) for view in others.values())]
    views = (store.under(**store.changes, cool_correction=strength) for strength in strengths)
    cool = [_entry(view, _pooled(view, options, runner, among)) for view in views]
    varied: Found = {"models": models, "options": own["options"], "model": own.get("model")}
    for key in _FIGURES:
        centres, ends = _centres(models, key), _centres(cool, key)
        error = (own[key]["p84"] - own[key]["p16"]) / 2 if "p84" in own[key] else own[key].get("se")
        between = float(np.std(centres, ddof=1)) if len(centres) > 1 else None
        varied[key] = {"between_models": between, "statistical": error}
        if cool:
            varied[key]["cool_correction"] = abs(ends[1] - ends[0]) / 2 if len(ends) > 1 else None
    return varied | ({"cool_correction": cool} if cool else {})


def _pooled(store: RunStore, options: PoolOptions, runner: Runner, among: Booleans | None) -> Found:
    try:
        return next(populations_of(store, options, runner, among=among))[1]
    except TooFewStars:  # this model flags nearly all of them
        return {"stars": 0}


def _entry(store: RunStore, found: Mapping[str, Any]) -> Found:
    model = store.physics.model
    named = {"cooling": model.cooling, "ifmr": Path(model.ifmr).name, "cool_correction": model.cool_correction}
    return named | {key: found[key] for key in ("stars", *_FIGURES, "history", "warnings") if key in found}


def _centres(entries: Sequence[Found], key: str) -> list[float]:
    return [each[key].get("p50", each[key].get("estimate")) for each in entries if key in each]
