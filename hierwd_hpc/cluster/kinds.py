"""The three kinds of cluster, as a cluster file describes them."""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

WAIT = 2 * 3600.0  # seconds, for the first worker


@dataclass(frozen=True)
class Local:
    """Worker processes on this machine."""

    workers: int | None = None
    dashboard: int | None = None

    def processes(self) -> int:
        if self.workers is not None:
            return self.workers
        from dask.system import cpu_count  # heeds the affinity mask and a container's quota

        return cpu_count()


@dataclass(frozen=True)
class Batch:
    """Workers in the jobs of a queue. Times are in seconds; `options` go to dask-jobqueue."""

    kind: str
    options: dict[str, Any]
    minimum: int
    maximum: int
    wait: float
    lifetime: float | None
    dashboard: int | None
    scheduler_interface: str | None
    security: bool
    retries: bool = True  # whether a job that fails or is refused is followed by another


@dataclass(frozen=True)
class Running:
    """A scheduler that someone else started, known by a client, an address or a file."""

    client: Any = None
    address: str | None = None
    scheduler_file: Path | None = None
    tls: dict[str, Any] = field(default_factory=dict)
    wait: float = WAIT

    def locate(self) -> str | None:
        """The scheduler's address. One that is starting is given over a minute to write its file."""
        deadline = time.monotonic() + min(self.wait, 90.0)  # NFS may hide the file for 60 s
        while self.scheduler_file is not None:
            try:
                return json.loads(self.scheduler_file.read_text())["address"]
            except (OSError, ValueError, KeyError):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
        return self.address


Cluster = Local | Batch | Running
