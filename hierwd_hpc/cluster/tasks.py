"""One attempt at one task. The same code runs in the driver and on every worker."""

import pickle
import platform
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from hierwd_hpc.support.errors import HierwdError, InputError, full_disk

ATTEMPTS = 3


class TasksFailed(HierwdError):
    """Some tasks kept failing, and all the others finished. `causes` maps a task's index to its error."""

    def __init__(self, causes: dict[int, str], total: int | None = None) -> None:
        self.causes = dict(sorted(causes.items()))
        count = f"{len(causes)} of {total}" if total else str(len(causes))
        distinct = list(dict.fromkeys(self.causes.values()))
        more = f"; and {len(distinct) - 3} other causes" if len(distinct) > 3 else ""
        super().__init__(f"{count} blocks kept failing: {'; '.join(distinct[:3])}{more}. Run again to retry")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.causes,), {"args": self.args}


@dataclass(frozen=True)
class Requirement:
    """Something that must be the same on a worker as in the driver."""

    function: Callable[[], Any]
    expected: Any
    what: str

    def verify(self) -> None:
        here = f"the worker on {platform.node()}"
        advice = "Give every node the same installation and the same files"
        try:
            found = self.function()
        except Exception as error:
            raise HierwdError(f"{here} cannot check its {self.what}: {describe(error)}. {advice}") from error
        if found == self.expected:
            return
        if isinstance(found, dict) and isinstance(self.expected, dict):
            names = [name for name in found | self.expected if found.get(name) != self.expected.get(name)]
            difference = ", ".join(map(str, names[:5]))
        else:
            difference = f"{found!r:.80} against {self.expected!r:.80}"
        raise HierwdError(f"{here} and the driver differ in their {self.what} ({difference}). {advice}")


@dataclass(frozen=True)
class Outcome:
    """A task's result; or the `cause` of a failure worth retrying; or an error that is `fatal` to the run."""

    result: Any = None
    cause: str | None = None
    fatal: HierwdError | None = None


def describe(error: BaseException) -> str:
    """An exception on one line, with the place that raised it unless it was raised on purpose."""
    text = " ".join(str(error).split())[:500]
    if isinstance(error, HierwdError):
        return text
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {text}{place}"


class Work:
    """A function of one task, held to one thread so that its sums are the same everywhere."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._threads = ThreadpoolController()

    def attempt(self, task: Any) -> Outcome:
        try:
            with self._threads.limit(limits=1):
                return Outcome(self._function(task))
        except InputError as error:
            return Outcome(fatal=error)
        except Exception as error:
            return Outcome(cause=describe(error), fatal=full_disk(error))


@lru_cache(maxsize=16)
def _verify(requirements: bytes, run: str) -> None:
    """Check a worker once in each `run`: it may outlive a run, and its files may change meanwhile."""
    for requirement in pickle.loads(requirements):
        requirement.verify()


@lru_cache(maxsize=1)
def _work(function: bytes) -> Work:
    return Work(pickle.loads(function))


def attempt_on_worker(run: str, requirements: bytes, function: bytes, task: bytes) -> bytes:
    """The pickled `Outcome` of a pickled task. Dask passes bytes on without looking inside."""
    import cloudpickle

    try:
        _verify(requirements, run)
        work, argument = _work(function), pickle.loads(task)
    except HierwdError as error:
        return cloudpickle.dumps(Outcome(fatal=error))
    except Exception as error:
        message = (
            f"the worker on {platform.node()} cannot load its task: {describe(error)}. "
            "Workers must be able to import the same modules as the driver"
        )
        return cloudpickle.dumps(Outcome(fatal=HierwdError(message)))
    return cloudpickle.dumps(work.attempt(argument))
