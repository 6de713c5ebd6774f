"""Fits on a real SLURM whose jobs end early. The store is still the local one, byte for byte."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor

from cluster import gate
from cluster.one_node import cluster_file
from cluster.runs import BLOCKS, POOLING, contents, driver, fit_arguments, fit_here, slow

import hierwd_hpc
from hierwd_hpc.cli import main


def test_a_cancelled_job_is_replaced(slurm, unbroken, here):
    with ThreadPoolExecutor() as threads:
        status = threads.submit(main, [*fit_arguments(), "--cluster", str(cluster_file(here, **gate.close()))])
        try:
            slurm.run("scancel", gate.wait_for(2)[0])
            gate.wait_for(3)
        finally:
            gate.GATE.unlink()
    assert status.result() == 0
    assert contents("run") == contents(unbroken)


@slow
def test_workers_whose_lifetime_is_shorter_than_the_run_hand_over(slurm, unbroken, here):
    """The gate stays closed, so each block behind it is the last of some worker's life."""
    cluster = cluster_file(here, lifetime="2s", **gate.close())
    hierwd_hpc.fit("stars.csv", "run", methods="none", block_size=6, draws=200, cluster=cluster)
    assert len(gate.holders()) == BLOCKS - gate.FIRST_HELD
    assert main(["pool", "run", *POOLING]) == 0
    assert contents("run") == contents(unbroken)


def test_sigterm_cancels_the_jobs_and_keeps_the_finished_blocks(slurm, unbroken, here, capsys):
    with driver(*fit_arguments(), "--cluster", cluster_file(here, jobs=1, **gate.close())) as process:
        gate.wait_for(1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 130
    assert slurm.jobs() == []
    assert not list(here.glob(".hierwd-keys-*"))
    assert fit_here() == 0
    assert re.search("run: [12] of 5 blocks are already done", capsys.readouterr().err)
    assert contents("run") == contents(unbroken)
