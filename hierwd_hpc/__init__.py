"""Ages of white dwarfs and of their populations, by the hierarchical model of Si et al. (2017).

The names below are the public interface. Everything in the submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hierwd_hpc.errors import HierwdError, InputError
from hierwd_hpc.version import __version__

if TYPE_CHECKING:
    from hierwd_hpc.estimates import pool_estimates
    from hierwd_hpc.example import run_example
    from hierwd_hpc.exporting import export, star_table
    from hierwd_hpc.fitting import fit, plan
    from hierwd_hpc.inspection import open_run, status
    from hierwd_hpc.pooling import pool
    from hierwd_hpc.report import figures, write_report
    from hierwd_hpc.simulation import simulate
    from hierwd_hpc.stars.base9 import Base9
    from hierwd_hpc.stars.fitter import Star
    from hierwd_hpc.study import run_study
    from hierwd_hpc.summaries import summary
    from hierwd_hpc.variation import sensitivity

# Each is imported on first use, so that `hierwd --help` does not wait for NumPy.
_HOMES = {
    "Base9": "stars.base9",
    "Star": "stars.fitter",
    "export": "exporting",
    "figures": "report",
    "fit": "fitting",
    "open_run": "inspection",
    "plan": "fitting",
    "pool": "pooling",
    "pool_estimates": "estimates",
    "run_example": "example",
    "run_study": "study",
    "sensitivity": "variation",
    "simulate": "simulation",
    "star_table": "exporting",
    "status": "inspection",
    "summary": "summaries",
    "write_report": "report",
}

__all__ = [
    "Base9",
    "HierwdError",
    "InputError",
    "Star",
    "__version__",
    "export",
    "figures",
    "fit",
    "open_run",
    "plan",
    "pool",
    "pool_estimates",
    "run_example",
    "run_study",
    "sensitivity",
    "simulate",
    "star_table",
    "status",
    "summary",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
