"""What a store records about the software that wrote it."""

import platform
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from hierwd_hpc.support.version import __version__

_PACKAGES = ("numpy", "scipy", "numba", "zarr", "dask", "WDPhotTools")


def provenance() -> dict[str, Any]:
    versions = {"hierwd-hpc": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions}
