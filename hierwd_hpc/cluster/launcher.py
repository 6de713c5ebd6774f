"""What a fleet needs of a way to run jobs. A job is a batch job or a local process, and brings workers."""

from collections.abc import Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple, Protocol

from hierwd_hpc.support.errors import HierwdError

_CAUSED = "The above exception was the direct cause of the following exception:"


class Phase(Enum):
    WAITING = auto()
    RUNNING = auto()
    ENDING = auto()  # its program has stopped, and its logs may still be on their way
    ENDED = auto()
    UNLISTED = auto()  # the queue has forgotten it, or has yet to hear of it


class State(NamedTuple):
    phase: Phase
    words: str  # as in "job 7 is ..."


RUNNING = State(Phase.RUNNING, "running")
ENDED = State(Phase.ENDED, "ended")
UNLISTED = State(Phase.UNLISTED, "not listed by the queue")


class Area(StrEnum):
    """The things that a run needs of a cluster."""

    SUBMISSION = "submission"
    ENVIRONMENT = "environment"
    NETWORK = "network"
    FOLDER = "shared_folder"
    LOCKS = "locks"


class Fault(HierwdError):
    """Why a job brought no worker."""

    def __init__(self, message: str, area: Area = Area.ENVIRONMENT) -> None:
        super().__init__(message)
        self.area = area


class Refused(Fault):
    """A job was not accepted. The refusal is `passing` if the queue was down, slow or full."""

    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message, Area.SUBMISSION)
        self.passing = passing


class Launcher(Protocol):
    noun: str
    slots_per_job: int
    longest_poll: float  # seconds between two calls of `states` when nothing is changing

    def submit(self, name: str) -> str:
        """Start a job whose workers' names begin with `name`, and return its id. A refused name is tried again."""

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """The state of each job. One is left out if there is no telling."""

    def cancel(self, ids: Sequence[str]) -> None: ...

    def last_words(self, id_: str) -> Fault:
        """What a job's log says went wrong, on one line."""


def end_of_log(log: str) -> str:
    """The last line of a job's log that says more than that Dask is starting, stopping or failing to start."""
    lines = [line.strip() for line in log.splitlines()]
    lines = [line for line in lines if line and (" - INFO - " not in line or "Timed out" in line)]
    if lines and "failed to start" in lines[-1] and _CAUSED in lines:
        del lines[lines.index(_CAUSED) :]
    return f"its log ends: {lines[-1][:300]}" if lines else "no error was logged"
