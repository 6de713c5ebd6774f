"""The Dask scheduler of a run. It lives in a thread of the driver."""

import logging
from typing import Any

import distributed
from distributed.diagnostics.plugin import SchedulerPlugin

# Dask watches itself fifty times a second, on cores that the stars could use.
QUIET = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    "distributed.diagnostics.nvml": False,
}
SCHEDULER_CONFIG = QUIET | {
    "distributed.scheduler.allowed-failures": 2,
    "distributed.scheduler.work-stealing-interval": "250ms",
    "distributed.scheduler.active-memory-manager.start": False,
}
LOG_LEVEL = logging.CRITICAL  # losing a worker is routine here, and what is not becomes an exception


class Roll(SchedulerPlugin):
    """Which jobs have workers. The workers of job `hierwd3` are `hierwd3`, or `hierwd3-0`, `hierwd3-1`..."""

    def __init__(self) -> None:
        self.arrived: set[str] = set()
        self._workers: dict[str, tuple[str, Any]] = {}  # replaced, never changed: other threads read it

    def add_worker(self, scheduler: distributed.Scheduler, worker: str) -> None:
        if state := scheduler.workers.get(worker):
            job = str(state.name).partition("-")[0]
            self.arrived.add(job)
            self._workers = self._workers | {worker: (job, state)}

    def remove_worker(self, scheduler: distributed.Scheduler, worker: str, **details: Any) -> None:
        self._workers = {address: entry for address, entry in self._workers.items() if address != worker}

    def present(self) -> set[str]:
        return {job for job, _ in self._workers.values()}

    def busy(self) -> set[str]:
        return {job for job, state in self._workers.values() if state.processing or state.has_what}

    def slots(self) -> int:
        return sum(state.nthreads for _, state in self._workers.values())


class Scheduler(distributed.Scheduler):
    """Dask's scheduler serves HTTP to anyone even with its dashboard off. This one does so only if asked."""

    def start_http_server(self, routes: Any, dashboard_address: Any, *args: Any, **kwargs: Any) -> None:
        if dashboard_address:
            super().start_http_server(routes, dashboard_address, *args, **kwargs)


def scheduler_options(roll: Roll, dashboard: int | None) -> dict[str, Any]:
    """Arguments of `Scheduler`. `dashboard` is a port on loopback."""
    address = None if dashboard is None else f"127.0.0.1:{dashboard}"
    return {"plugins": [roll], "dashboard": address is not None, "dashboard_address": address}
