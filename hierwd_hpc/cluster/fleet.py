"""Keeping the wanted number of jobs alive. A job is a batch job or a local process, and brings workers.

Dask's own scaling neither replaces a lost job reliably nor notices one that dies before its workers connect.
So a thread compares the workers that have reported to the scheduler with the jobs that the queue still holds.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, Self

from hierwd_hpc.cluster.scheduler import Roll
from hierwd_hpc.cluster.tasks import describe
from hierwd_hpc.support.errors import HierwdError

RUNNING = "running"
_TICK = 0.25  # seconds, as are the next three
_STARTUP = 600.0  # for a running job to bring its first worker
_ABSENCE = 120.0  # for a job whose workers have all gone to bring one back
_SURPLUS = 30.0  # before a job that is not needed is given back
_FALSE_STARTS = 3


class Rejected(HierwdError):
    """A job was not accepted."""


class Launcher(Protocol):
    """A way to run jobs."""

    noun: str
    slots_per_job: int
    longest_poll: float  # seconds between two calls of `states` when nothing is changing

    def submit(self, name: str) -> str:
        """Start a job whose workers' names begin with `name`, and return its id."""

    def states(self, ids: Sequence[str]) -> dict[str, str] | None:
        """`RUNNING`, or what it waits for, for each job that has not ended. None if there is no telling."""

    def cancel(self, ids: Sequence[str]) -> None: ...

    def last_words(self, id_: str) -> str:
        """The end of a job's log, on one line."""


def end_of_log(files: Iterable[Path]) -> str:
    """The last line of a job's log that says more than that Dask is starting or stopping."""
    for file in files:
        with suppress(OSError):
            lines = [line.strip() for line in file.read_text(errors="replace").splitlines()]
            if lines := [line for line in lines if line and " - INFO - " not in line]:
                return f"its log ends: {lines[-1][:300]}"
    return "no error was logged"


@dataclass
class _Job:
    id: str
    state: str = "submitted"
    since: float = field(default_factory=time.monotonic)  # when last seen queued, or with a worker


class Fleet:
    """Between `minimum` and `maximum` jobs, according to the work, for the length of a `with` block."""

    def __init__(
        self,
        launcher: Launcher,
        roll: Roll,
        *,
        minimum: int,
        maximum: int,
        shrinks: bool,
        report: Callable[[str], None] = lambda message: None,
    ) -> None:
        self._launcher, self._roll, self._report = launcher, roll, report
        self._minimum, self._maximum, self._shrinks = minimum, maximum, shrinks
        self._jobs: dict[str, _Job] = {}
        self._tasks = self._submitted = 0
        self._false_starts = 0  # jobs in a row that were refused, or ended before bringing a worker
        self._fruitless = 0  # jobs that have ended since a task last did
        self._arrivals = 0
        self._next_submission = self._next_poll = self._poll_interval = self._needed_at = 0.0
        self._absent: set[str] = set()
        self._failure: HierwdError | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_watch, name="hierwd fleet", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._dismiss(list(self._jobs))

    def ask(self, tasks: int) -> None:
        """Say how many tasks are unfinished."""
        self._tasks = tasks

    def note_progress(self) -> None:
        self._fruitless = 0

    def slots(self) -> int:
        return self._roll.slots()

    def raise_if_failed(self) -> None:
        if self._failure is not None:
            raise self._failure

    def describe(self) -> str:
        """What the jobs are doing, for a user who is waiting for workers."""
        jobs = list(self._jobs.values())
        if not jobs:
            return f"no {self._launcher.noun} is running"
        job = next((job for job in jobs if job.state == RUNNING), jobs[0])
        text = f"{self._launcher.noun} {job.id} is {job.state}"
        if job.state == RUNNING:
            text += f" but has not reached the scheduler ({self._launcher.last_words(job.id)})"
        return text + (f", one of {len(jobs)}" if len(jobs) > 1 else "")

    def _keep_watch(self) -> None:
        try:
            while not self._stop.is_set():
                self._find_losses()
                self._resize()
                self._stop.wait(_TICK)
        except HierwdError as error:
            self._failure = error
        except Exception as error:
            self._failure = HierwdError(f"cannot manage the workers: {describe(error)}")

    def _find_losses(self) -> None:
        now, present = time.monotonic(), self._roll.present()
        if len(self._roll.arrived) > self._arrivals:
            self._arrivals, self._false_starts = len(self._roll.arrived), 0
        for name in present & self._jobs.keys():
            self._jobs[name].state, self._jobs[name].since = RUNNING, now

        # A queue is a shared service: ask only about jobs with no worker, and ever less often.
        absent = self._jobs.keys() - present
        if absent - self._absent:
            self._poll_interval = min(1.0, self._launcher.longest_poll)
            self._next_poll = min(self._next_poll, now + self._poll_interval)
        self._absent = absent
        if not absent or now < self._next_poll:
            return
        self._next_poll = now + self._poll_interval
        self._poll_interval = min(1.5 * self._poll_interval, self._launcher.longest_poll)
        states = self._launcher.states([self._jobs[name].id for name in absent])

        for name in sorted(absent):
            job = self._jobs[name]
            if states is not None and job.id not in states:
                self._lose(name)
                continue
            if job.state != RUNNING:
                job.since = now
            job.state = job.state if states is None else states[job.id]
            if now - job.since > (_ABSENCE if name in self._roll.arrived else _STARTUP):
                self._lose(name)

    def _lose(self, name: str) -> None:
        job, noun = self._jobs[name], self._launcher.noun
        last_words = self._launcher.last_words(job.id)
        self._dismiss([name])
        if name not in self._roll.arrived:
            self._false_start(
                HierwdError(f"{noun} {job.id} ended before a worker reached the scheduler ({last_words})")
            )
        elif self._tasks:
            self._report(f"{noun} {job.id} has ended")
            self._fruitless += 1
            if self._fruitless > 10 + 3 * self._maximum:
                raise HierwdError(
                    f"workers keep ending before they finish a block ({last_words}). "
                    "Give them more time or memory, or use smaller blocks"
                )

    def _false_start(self, error: HierwdError) -> None:
        """Try again after a growing pause, unless nothing works at all."""
        self._false_starts += 1
        hopeless = self._false_starts >= _FALSE_STARTS or self._submitted == 0
        if hopeless and not self._jobs:
            raise error
        self._report(str(error))
        self._next_submission = time.monotonic() + min(2.0 ** min(self._false_starts - 1, 9), 300.0)

    def _resize(self) -> None:
        now = time.monotonic()
        needed = math.ceil(self._tasks / self._launcher.slots_per_job)
        wanted = min(max(needed, self._minimum), self._maximum)
        if self._tasks and now >= self._next_submission:
            self._grow(wanted)
        surplus = len(self._jobs) - wanted
        if surplus <= 0:
            self._needed_at = now
        elif self._shrinks and now - self._needed_at > _SURPLUS:
            present, busy = self._roll.present(), self._roll.busy()
            idle = sorted(self._jobs.keys() - busy, key=lambda name: name in present)  # the queued go first
            self._dismiss(idle[:surplus])

    def _grow(self, wanted: int) -> None:
        ids = []
        while len(self._jobs) < wanted and not self._stop.is_set():
            name = f"hierwd{self._submitted}"
            try:
                ids.append(self._launcher.submit(name))
            except Rejected as error:
                self._false_start(error)
                break
            self._jobs[name] = _Job(ids[-1])
            self._submitted += 1
        if ids:
            self._report(f"submitted {self._launcher.noun}{'s' * (len(ids) > 1)} {', '.join(ids)}")

    def _dismiss(self, names: list[str]) -> None:
        if names:
            self._launcher.cancel([self._jobs.pop(name).id for name in names])
