"""Ages of white dwarfs and of their populations, by the hierarchical model of Si et al. (2017).

The names below are the public interface. Everything in the submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hierwd_hpc.support.errors import HierwdError, InputError
from hierwd_hpc.support.version import __version__

if TYPE_CHECKING:
    from hierwd_hpc.commands.example import run_example
    from hierwd_hpc.commands.export import export, star_table
    from hierwd_hpc.commands.fit import fit, plan
    from hierwd_hpc.commands.normal import pool_estimates
    from hierwd_hpc.commands.pool import pool
    from hierwd_hpc.commands.report import figures, write_report
    from hierwd_hpc.commands.sensitivity import sensitivity
    from hierwd_hpc.commands.simulate import simulate
    from hierwd_hpc.commands.status import open_run, status
    from hierwd_hpc.commands.study import run_study
    from hierwd_hpc.commands.summary import summary
    from hierwd_hpc.stars.base9.options import Base9
    from hierwd_hpc.stars.fitter import Star

# Each is imported on first use, so that `hierwd --help` does not wait for NumPy.
_HOMES = {
    "Base9": "stars.base9.options",
    "Star": "stars.fitter",
    "export": "commands.export",
    "figures": "commands.report",
    "fit": "commands.fit",
    "open_run": "commands.status",
    "plan": "commands.fit",
    "pool": "commands.pool",
    "pool_estimates": "commands.normal",
    "run_example": "commands.example",
    "run_study": "commands.study",
    "sensitivity": "commands.sensitivity",
    "simulate": "commands.simulate",
    "star_table": "commands.export",
    "status": "commands.status",
    "summary": "commands.summary",
    "write_report": "commands.report",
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
