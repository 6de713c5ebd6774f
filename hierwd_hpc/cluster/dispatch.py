"""Feeding tasks to a Dask client, a few per worker at a time, and collecting each result as it appears.

Nothing is left on a worker: a lost worker costs only the task that it was running.
"""

import asyncio
import pickle
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, cast

import cloudpickle
import distributed

from hierwd_hpc.cluster.connection import SCHEDULER_GONE, Connection
from hierwd_hpc.cluster.tasks import ATTEMPTS, Outcome, Requirement, describe
from hierwd_hpc.support.errors import HierwdError
from hierwd_hpc.support.version import __version__

_TASKS_PER_SLOT = 2  # one running, and one ready to follow it
_TICK = 0.25  # seconds
_KILLED = "every worker that ran it died, most likely out of memory or at its walltime"


def _entry_point(version: str) -> Callable[..., bytes | str]:
    """The function that Dask calls. It returns a pickled `Outcome`, or says why the worker is unfit.

    Being a closure, it travels by value, so it also runs where the package is missing or of another version.
    """

    def hierwd(*arguments: Any) -> bytes | str:
        import platform

        try:
            from hierwd_hpc.support.version import __version__ as found
        except ImportError:
            return f"the worker on {platform.node()} cannot import hierwd_hpc"
        if found != version:
            return f"the worker on {platform.node()} has hierwd-hpc {found}"
        from hierwd_hpc.cluster.tasks import attempt_on_worker

        return attempt_on_worker(*arguments)

    return hierwd


async def _collect(future: distributed.Future) -> bytes | str:
    """Fetch a result in the client's thread: if its worker dies first, the wait holds nothing else up."""
    try:
        return await future
    finally:
        future.release()


def _outcome(future: Future[bytes | str]) -> Outcome:
    try:
        reply = future.result()
    except distributed.KilledWorker:
        return Outcome(cause=_KILLED)
    except (CancelledError, OSError):
        return Outcome(fatal=HierwdError(SCHEDULER_GONE))
    except Exception as error:
        return Outcome(cause=describe(error))
    if isinstance(reply, str):
        return Outcome(fatal=HierwdError(f"{reply}: install the driver's version, {__version__}, there"))
    return pickle.loads(reply)


def dispatch(
    connection: Connection,
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    requirements: Sequence[Requirement],
    run: str,
) -> Generator[tuple[int, Outcome]]:
    """Yield the final outcome of each task, after any retries.

    When a worker dies, Dask blames every task that it held. Tasks blamed too often are tried once more at
    the end, each on its own, so that only the guilty fail.
    """
    client = connection.client
    loop = cast(Any, client.loop).asyncio_loop
    entry_point = _entry_point(__version__)
    common = run, cloudpickle.dumps(list(requirements)), cloudpickle.dumps(function)
    waiting = deque(range(len(tasks)))
    suspects: deque[int] = deque()
    running: dict[Future[bytes | str], tuple[int, distributed.Future]] = {}
    failures: Counter[int] = Counter()
    alone: set[int] = set()

    def submit(index: int) -> None:
        task = cloudpickle.dumps(tasks[index])
        future = client.submit(entry_point, *common, task, key=f"hierwd-{uuid.uuid4().hex}")
        running[asyncio.run_coroutine_threadsafe(_collect(future), loop)] = index, future

    connection.begin()
    try:
        while unfinished := len(waiting) + len(suspects) + len(running):
            slots = connection.attend(unfinished)
            while waiting and len(running) < _TASKS_PER_SLOT * max(slots, 1):
                submit(waiting.popleft())
            if not running:
                alone.add(suspects[0])
                submit(suspects.popleft())

            for collected in wait(running, timeout=_TICK, return_when=FIRST_COMPLETED).done:
                index, outcome = running.pop(collected)[0], _outcome(collected)
                connection.note_progress()
                if outcome.cause is not None and outcome.fatal is None:
                    failures[index] += 1
                    if outcome.cause == _KILLED and index not in alone:
                        suspects.append(index)
                        continue
                    if outcome.cause != _KILLED and failures[index] < ATTEMPTS:
                        waiting.append(index)
                        continue
                yield index, outcome
    finally:
        connection.end()
        # Not `cancel`: a client's fetches share one coroutine, and cancelling that breaks it for good.
        for _, future in running.values():
            future.release()
