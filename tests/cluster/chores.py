"""Small tasks for the tests, in a module that workers can import."""

import errno
import os
import signal
import time
from pathlib import Path

from cluster.one_node import listening, until

from hierwd_hpc.support.errors import InputError


def square(number):
    return number * number


def process_id(_):
    return os.getpid()


def meet(folder, count, _):
    """Wait until `count` processes have come here, and describe this one."""
    import numba
    import numpy  # noqa: F401
    import threadpoolctl

    (Path(folder) / f"met-{os.getpid()}").touch()
    until(lambda: len(list(Path(folder).glob("met-*"))) >= count, "the other workers")
    return {
        "pid": os.getpid(),
        "job": os.environ.get("SLURM_JOB_ID"),
        "threads": {numba.config.NUMBA_NUM_THREADS} | {pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
        "ports": listening(os.getpid()),
    }


def note_run(folder, name):
    """Count one more run of the task `name`, and return how many there have been."""
    path = Path(folder) / f"runs-{name}"
    with path.open("a") as file:
        file.write(".")
    return path.stat().st_size


def misbehave(folder, how):
    runs = note_run(folder, how)
    if how == "broken" or (how == "flaky" and runs == 1):
        raise ZeroDivisionError("no luck")
    if how == "deadly":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "bad input":
        raise InputError("row 3 is wrong")
    if how == "full disk":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "run/chunk")
    if how == "full quota":
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
    return how


def hang(folder, _):
    (Path(folder) / f"hanging-{os.getpid()}").touch()
    time.sleep(600)
