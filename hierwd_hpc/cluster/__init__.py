"""Running blocks of work in this process, on this machine's cores, or on SLURM and PBS.

    runner      the entry point: `Runner.map`
    config      cluster files, which it reads into one of the `kinds`
    tasks       one attempt at one task, wherever it runs
    dispatch    feeding tasks to a Dask client
    connection  starting or joining a scheduler
    fleet       keeping the wanted number of jobs alive, be they `local` processes or `batch` jobs
    jobs        batch jobs: their `script`, the commands of the `queues`, and how they `reach` the driver's `network`
    parts       the shares of a job array
    check       trying a cluster with one job, which runs the `probe`

Dask is imported only when a cluster is needed.
"""

from hierwd_hpc.cluster.runner import Runner
from hierwd_hpc.cluster.tasks import TasksFailed
from hierwd_hpc.cluster.templates import write_templates

__all__ = ["Runner", "TasksFailed", "write_templates"]
