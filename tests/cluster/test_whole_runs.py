"""Fits, MCEM and the study on a real SLURM. Whatever befalls the jobs, the store is the local one, byte for byte."""

import os
import re
import signal
import sys
from pathlib import Path

import pytest
import yaml
from cluster import gate
from cluster.one_node import cluster_file, until
from cluster.runs import BLOCKS, OPTIONS, POOLING, contents, driver, fit_arguments, fit_here

import hierwd_hpc
from hierwd_hpc.cli import main


@pytest.fixture
def templates(here, monkeypatch):
    """The templates as a user fills them in, for two one-core jobs that stop at the gate."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert main(["templates"]) == 0
    for path in here.glob("*/*"):
        path.write_text(path.read_text().replace("YOUR_ACCOUNT", "astro").replace("YOUR_QUEUE", "open"))
    for path in (here / "cluster_configs" / name for name in ("slurm.yaml", "pbs.yaml")):
        changes = {"cores": 1, "memory": "2GB", "interface": "lo", **gate.close()}
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | changes))


def two_jobs_at_the_gate():
    until(lambda: len(gate.holders()) >= 2, "two jobs to take a block each")
    return gate.holders()


def finish(slurm, job):
    """Open the gate, and see the driver's job end well and leave nothing."""
    gate.GATE.unlink()
    until(lambda: not slurm.jobs("pending,running,completing"), "the jobs to end")
    assert job in slurm.jobs("completed")
    assert not list(Path().glob(".hierwd-keys-*"))


def test_the_fit_script_runs_under_sbatch_and_holds_its_store(slurm, templates, unbroken, capsys):
    job = slurm.run("sbatch", "--parsable", "jobs/fit.slurm", "stars.csv", "run", *OPTIONS).strip()
    two_jobs_at_the_gate()
    until(lambda: hierwd_hpc.status("run")["blocks"]["done"] == gate.FIRST_HELD, "the first blocks")
    assert main(["status", "run"]) == 0
    assert "run is running. 5 blocks: 2 done, 3 pending, 0 failed" in capsys.readouterr().out
    assert fit_here() == 2
    assert "in use by another hierwd" in capsys.readouterr().err

    finish(slurm, job)
    assert contents("run") == contents(unbroken)
    assert str(hierwd_hpc.summary("run")) in Path(f"hierwd-fit-{job}.log").read_text()


def test_the_fit_script_runs_through_qsub_and_pbscluster(torque, templates, unbroken):
    variables = {"CATALOGUE": "stars.csv", "RUN": "run", "OPTIONS": " ".join(OPTIONS)}
    job = torque.run("qsub", "jobs/fit.pbs", env=variables).strip()
    for worker in two_jobs_at_the_gate():
        assert "\n#PBS -q open\n" in torque.run("scontrol", "write", "batch_script", worker, "-")
    finish(torque, job)
    assert contents("run") == contents(unbroken)


def test_the_study_script_runs_under_sbatch(slurm, templates):
    job = slurm.run("sbatch", "--parsable", "jobs/study.slurm", "study", "--replicates", "4").strip()
    assert main(["study", "--out", "local", "--replicates", "4", "--workers", "1"]) == 0
    two_jobs_at_the_gate()
    finish(slurm, job)
    assert contents("study/study.zarr") == contents("local/study.zarr")
    assert Path("study/results.csv").read_text() == Path("local/results.csv").read_text()


def test_a_cancelled_job_is_replaced(slurm, unbroken, here):
    with driver(*fit_arguments(), "--cluster", cluster_file(here, **gate.close())) as process:
        slurm.run("scancel", two_jobs_at_the_gate()[0])
        until(lambda: len(gate.holders()) == 3, "a third job")
        gate.GATE.unlink()
        assert process.wait(120) == 0
    assert contents("run") == contents(unbroken)


def test_workers_whose_lifetime_is_shorter_than_the_run_hand_over(slurm, unbroken, here):
    """The gate stays closed, so each block behind it is the last of some worker's life."""
    cluster = cluster_file(here, lifetime="2s", **gate.close())
    hierwd_hpc.fit("stars.csv", "run", methods="none", block_size=6, draws=200, cluster=cluster)
    assert len(gate.holders()) == BLOCKS - gate.FIRST_HELD
    assert main(["pool", "run", *POOLING]) == 0
    assert contents("run") == contents(unbroken)


def test_sigterm_cancels_the_jobs_and_keeps_the_finished_blocks(slurm, unbroken, here, capsys):
    with driver(*fit_arguments(), "--cluster", cluster_file(here, jobs=1, **gate.close())) as process:
        until(gate.holders, "the job to come to the gate")
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 130
    assert slurm.jobs() == []
    assert not list(here.glob(".hierwd-keys-*"))
    assert fit_here() == 0
    assert re.search("run: [12] of 5 blocks are already done", capsys.readouterr().err)
    assert contents("run") == contents(unbroken)
