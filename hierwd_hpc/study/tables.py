"""A study's results laid out as the paper's tables, for the terminal and for the report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hierwd_hpc.study.design import ESTIMATORS, POOLED
from hierwd_hpc.support.text import columns

Row = dict[str, Any]  # of results.csv
TITLES = {"eb": "EB", "eb-log": "EB-log", "eb-inv": "EB-inv", "fb": "FB", "case-by-case": "Case by case"}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def tables(rows: Sequence[Row]) -> list[Table]:
    settings: dict[str, dict[str, Row]] = {}
    for row in rows:
        settings.setdefault(row["setting"], {})[row["method"]] = row
    has_paper = any(row["paper_mae"] is not None for row in rows)

    def table(title: str, scores: dict[str, tuple[str, str]], decimals: int) -> Table:
        """`scores` maps a heading to a method and a score."""
        cells = [
            [name, *(_cell(methods[method], score, decimals) for method, score in scores.values())]
            for name, methods in settings.items()
        ]
        return Table(title, ["Setting", *scores], cells)

    def by_method(score: str, methods: Sequence[str] = ESTIMATORS) -> dict[str, tuple[str, str]]:
        return {TITLES[method]: (method, score) for method in methods}

    places = 3 if all((row["mae_se"] or 0) >= 0.0005 for row in rows) else 4
    key = " +- Monte Carlo error" + " (the paper's)" * has_paper
    groups = {
        "EB gives tau = 0": ("eb", "tau_zero_percent"),
        "FB covers gamma": ("fb", "gamma_coverage_percent"),
        "FB covers tau": ("fb", "tau_coverage_percent"),
    }
    return [
        table(f"Mean absolute error of log10 age, in dex{key}", by_method("mae"), places),
        table(f"Root mean squared error of log10 age, in dex{key}", by_method("rmse"), places),
        table(f"Stars whose age pooling improves, in percent{key}", by_method("improved_percent", POOLED), 1),
        table("Stars whose 68% interval covers their true age, in percent", by_method("coverage_percent"), 1),
        table("Groups in which EB finds no spread, or FB's 68% interval covers the truth, in percent", groups, 1),
    ]


def as_text(table: Table) -> str:
    return "\n".join([table.title, *columns([table.header, *table.rows])])


def _cell(row: Row, score: str, decimals: int) -> str:
    value, error, printed = row[score], row[f"{score}_se"], row.get(f"paper_{score}")
    if value is None:
        return "-"
    text = f"{value:.{decimals}f}" + ("" if error is None else f" +- {error:.{decimals}f}")
    return text if printed is None else f"{text} ({printed:#.{2 if printed < 1 else 3}g})"
