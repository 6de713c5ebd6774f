"""A Dask preload that stops a real run part of the way, so that a test never has to race it.

A worker holds each block from `FIRST_HELD` on, computed but unwritten, until `gate` is removed or it must retire.
"""

import os
from pathlib import Path

from cluster.one_node import until

from hierwd_hpc.store import BlockStore

FIRST_HELD = 2
GATE = Path("gate")


def close():
    """Close the gate, and return the settings of a cluster file whose workers stop at it."""
    GATE.touch()
    return {"worker_extra_args": ["--preload", __name__]}


def keep(job):
    """Hold this job's workers even when the gate opens."""
    Path(f"kept.{job}").touch()


def holders():
    """The jobs whose workers have come to the gate."""
    return sorted(path.name.removeprefix("held.") for path in Path().glob("held.*"))


def wait_for(jobs):
    until(lambda: len(holders()) >= jobs, f"{jobs} jobs to come to the gate")
    return holders()


def dask_setup(worker):
    write = BlockStore.write

    def wait_and_write(store, block, values):
        if block >= FIRST_HELD and GATE.exists():
            job = os.environ.get("SLURM_JOB_ID") or os.environ["PBS_JOBID"]
            Path(f"held.{job}").touch()
            until(lambda: not GATE.exists() or worker.status.name == "closing_gracefully", "the gate to open")
            until(lambda: not Path(f"kept.{job}").exists(), "the job to be ended", timeout=600)
        write(store, block, values)

    BlockStore.write = wait_and_write
