"""The scripts of jobs/ on a real SLURM. Two jobs share each run, and its store is the local one, byte for byte."""

import re
from pathlib import Path

import pytest
from cluster import gate
from cluster.one_node import until
from cluster.runs import OPTIONS, contents, fill_in_templates, fit_here, slow
from cluster.stand_ins import NOT_CACHED_YET

import hierwd_hpc
from hierwd_hpc.cli import main


@pytest.fixture
def templates(here, monkeypatch):
    fill_in_templates(monkeypatch, "open")


def finish(slurm, job):
    """Open the gate, and see the driver's job end well and leave nothing."""
    gate.GATE.unlink()
    until(lambda: not slurm.jobs("pending,running,completing"), "the jobs to end")
    assert job in slurm.jobs("completed")
    assert not list(Path().glob(".hierwd-keys-*"))


def test_the_fit_script_runs_under_sbatch_and_holds_its_store(slurm, templates, unbroken, capsys):
    job = slurm.run("sbatch", "--parsable", "jobs/fit.slurm", "stars.csv", "run", *OPTIONS).strip()
    gate.wait_for(2)
    assert main(["status", "run"]) == 0
    assert re.match("run is running. 5 blocks: (1 done, 4|2 done, 3) pending, 0 failed", capsys.readouterr().out)
    assert fit_here() == 2
    assert "in use by another hierwd" in capsys.readouterr().err

    finish(slurm, job)
    assert contents("run") == contents(unbroken)
    assert str(hierwd_hpc.summary("run")) in Path(f"hierwd-fit-{job}.log").read_text()


def test_the_fit_script_runs_through_qsub_and_pbscluster(torque, in_front, templates, unbroken):
    """qstat is cached, and never hears of the jobs."""
    in_front.answer(qstat=NOT_CACHED_YET)
    variables = {"CATALOGUE": "stars.csv", "RUN": "run", "OPTIONS": " ".join(OPTIONS)}
    job = torque.run("qsub", "jobs/fit.pbs", env=variables).strip()
    for worker in gate.wait_for(2):
        assert "\n#PBS -q open\n" in torque.run("scontrol", "write", "batch_script", worker, "-")
    finish(torque, job)
    assert contents("run") == contents(unbroken)


def test_the_array_script_runs_under_sbatch(slurm, templates, unbroken):
    script = "jobs/array.slurm", "stars.csv", "run", *OPTIONS
    parts = slurm.run("sbatch", "--parsable", "--array=1-2", *script).strip()
    last = slurm.run("sbatch", "--parsable", f"--dependency=afterany:{parts}", *script).strip()
    finish(slurm, last)
    assert "5 of 5 blocks are already done" in Path(f"hierwd-array-{last}.log").read_text()
    assert contents("run") == contents(unbroken)


@slow
def test_the_study_script_runs_under_sbatch(slurm, templates):
    job = slurm.run("sbatch", "--parsable", "jobs/study.slurm", "study", "--replicates", "4").strip()
    assert main(["study", "--out", "local", "--replicates", "4", "--workers", "1"]) == 0
    gate.wait_for(2)
    finish(slurm, job)
    assert contents("study/study.zarr") == contents("local/study.zarr")
    assert Path("study/results.csv").read_text() == Path("local/results.csv").read_text()
