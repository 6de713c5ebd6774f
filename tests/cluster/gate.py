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


def holders():
    """The jobs whose workers have come to the gate."""
    return sorted(path.suffix[1:] for path in Path().glob("held.*"))


def wait_for(jobs):
    until(lambda: len(holders()) >= jobs, f"{jobs} jobs to come to the gate")
    return holders()


def dask_setup(worker):
    write = BlockStore.write

    def wait_and_write(store, block, values):
        if block >= FIRST_HELD and GATE.exists():
            Path(f"held.{os.environ['SLURM_JOB_ID']}").touch()
            until(lambda: not GATE.exists() or worker.status.name == "closing_gracefully", "the gate to open")
        write(store, block, values)

    BlockStore.write = wait_and_write
