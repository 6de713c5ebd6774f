"""The page of a run: which sections it has, and what they say."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hierwd_hpc.report import population, sample, stars, tables
from hierwd_hpc.report.page import Bullets, Page, Part, Section, Text
from hierwd_hpc.report.results import Results
from hierwd_hpc.report.style import LOOKS
from hierwd_hpc.report.summary import Summary, summarise_store
from hierwd_hpc.store import RunStore
from hierwd_hpc.support.errors import InputError
from hierwd_hpc.support.text import counted, listed

_DETAILED = 4  # stars, unless the user chooses
_HOW_NOT_WHAT = ("algorithm", "approach", "iterations", "bootstrap", "seed")  # of pooling's options


def run_page(store: RunStore, chosen: Sequence[str]) -> Page:
    if len(chosen) > stars.LISTED:
        raise InputError(f"a report shows at most {stars.LISTED} stars in detail, not {len(chosen):,}: choose fewer")
    results = Results(store, list(dict.fromkeys(map(store.row_of, chosen))))
    summary = summarise_store(store)
    sections = [
        Section(_title(results, methods), list(_population(results, methods, summary))) for methods in _alike(results)
    ]
    sections += [
        Section("Ages of the stars", list(_ages(results))),
        Section("Colour and magnitude", list(sample.colour_magnitude(results))),
        Section("Stars in detail", list(_details(results))),
        Section("Flags", list(tables.flags(results))),
        Section("Settings", [Bullets(store.attrs["reading"]), *tables.settings(results)]),
        Section("Papers to cite", [Bullets(store.attrs["citations"])]),
    ]
    return Page(f"White dwarf ages: {Path(store.attrs['source']).name}", _lead(results, summary), sections)


def _lead(results: Results, summary: Summary) -> str:
    counts, model = summary["stars"], results.store.model
    how = f"fitted under the preset {model.preset}" if model else "with chains that were fitted elsewhere"
    pooled = f"{counts['pooled']:,}" if results.populations else "none"
    return f"{counted(counts['total'], 'star')}: {counts['fitted']:,} {how}, and {pooled} pooled."


def _alike(results: Results) -> list[list[str]]:
    """The methods, gathered by the population that they fitted. A run can be pooled in several ways."""
    alike: dict[str, list[str]] = {}
    for method, found in results.populations.items():
        options = {name: value for name, value in found["options"].items() if name not in _HOW_NOT_WHAT}
        alike.setdefault(repr((options, found["stars"])), []).append(method)
    return list(alike.values())


def _title(results: Results, methods: Sequence[str]) -> str:
    kind = "Groups" if "groups" in results.populations[methods[0]] else "Population"
    return f"{kind}: {', '.join(LOOKS[method].label for method in methods)}"


def _population(results: Results, methods: Sequence[str], summary: Summary) -> Iterator[Part]:
    found, first = {method: results.populations[method] for method in methods}, methods[0]
    varied = {method: each for method, each in summary.get("sensitivity", {}).items() if method in methods}
    left_out = listed(found[first]["left_out"])
    yield Text(
        f"The results describe {found[first]['describes']}. They come from {found[first]['stars']:,} of the stars."
        + f" Left out: {left_out}." * bool(left_out)
    )
    if doubtful := int((results.pooled(first) & ~results.trusted).sum()):
        yield Text(f"The flags cast doubt on the age of {doubtful:,} of these stars.", warning=True)
    for method, each in found.items():
        yield from (Text(f"{LOOKS[method].label}: {warning}.", warning=True) for warning in each["warnings"])
        if each.get("tau", {}).get("estimate") == 0 and each["options"]["tau"] is None:
            yield Text(f"By {LOOKS[method].label} the best {tables.TAU} is 0: one age suits all these stars.")
    if "groups" in found[first]:
        if small := len(found[first]["too_small"]):
            yield Text(f"Groups with too few stars to pool: {small:,}.")
        yield from tables.groups(first, found[first], population.largest_groups(found[first]))
        yield from population.groups(results, methods)
    else:
        yield from tables.populations(found)
        yield from population.history(found[first], varied.get(first))
        yield from population.mean_and_spread(results, methods)
        yield from population.check(results, first)
    yield from population.selection(results, first)
    yield from population.membership(results, first)
    yield from tables.outliers(found[first])
    for method, each in varied.items():
        yield from population.sensitivity(method, each)
        yield from tables.sensitivity(method, each)


def _ages(results: Results) -> Iterator[Part]:
    if not results.fitted.any():
        yield Text("No star could be fitted. The flags say why.", warning=True)
        return
    many = len(results.stars) > stars.LISTED
    if many:
        for method, *_ in _alike(results):
            yield from sample.shrinkage(results, method)
        also = ", with those that were asked for" * bool(results.chosen)
        yield Text(f"The stars below are taken evenly from the youngest to the oldest{also}.")
    yield from stars.intervals(results)
    yield from stars.densities(results)
    yield from tables.stars(results, results.shown(stars.LISTED).tolist() if many else list(range(len(results.stars))))


def _details(results: Results) -> Iterator[Part]:
    rows = results.chosen or results.shown(_DETAILED).tolist()
    if not results.chosen and len(rows) < results.fitted.sum():
        yield Text("These stars span the ages. The option --star chooses others.")
    if rows and not results.store.attrs["draws"]:
        yield Text("The run keeps no draws, so there are no joint posteriors: fit with --draws 1000 to see them.")
    for row in rows:
        if results.fitted[row]:
            yield from stars.posteriors(results, row)
            yield from stars.photometry(results, row)
        else:
            yield Text(f"{results.stars.name[row]} was not fitted: {results.notes[row]}.", warning=True)
