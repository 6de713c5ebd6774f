"""Runs that fail, are damaged or are started twice, and what the same command then does."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cluster.runs import contents, fit_here, written_at

import hierwd_hpc
from hierwd_hpc.cli import main
from hierwd_hpc.store import RunStore


def test_status_follows_mcem(unbroken, capsys):
    shutil.copytree(unbroken, "run")
    assert hierwd_hpc.status("run")["mcem"] == {}
    assert fit_here("--iterations", "2") == 0
    assert main(["status", "run"]) == 0
    assert "MCEM for eb has not converged yet, at iteration 2" in capsys.readouterr().out


DAMAGE = {
    "truncated": lambda chunk: chunk.write_bytes(chunk.read_bytes()[:-10]),
    "zeroed": lambda chunk: chunk.write_bytes(bytes(chunk.stat().st_size)),
    "missing": Path.unlink,
}


@pytest.mark.parametrize(("damage", "block"), [("truncated", 4), ("zeroed", 3), ("missing", 3)])  # 4 is short
def test_a_damaged_chunk_is_named_and_then_redone(unbroken, damage, block, capsys):
    shutil.copytree(unbroken, "run")
    before = written_at("run")
    DAMAGE[damage](Path(f"run/curves/likelihood/c.{block}.0"))
    assert main(["pool", "run"]) == 1
    assert f"run/curves/likelihood/c.{block}.0 is missing or damaged" in capsys.readouterr().err
    assert fit_here() == 0
    assert contents("run") == contents(unbroken)
    assert [each for each, time in written_at("run").items() if time != before[each]] == [block]


def test_a_damaged_chunk_of_the_input_is_written_again(unbroken):
    shutil.copytree(unbroken, "run")
    DAMAGE["truncated"](Path("run/observed_data/mag/c.1.0"))
    assert fit_here() == 0
    assert contents("run") == contents(unbroken)


def test_other_input_or_settings_are_refused_by_name(unbroken, capsys):
    shutil.copytree(unbroken, "run")
    assert fit_here("--seed", "7", "--ifmr", "williams") == 2
    refusal = capsys.readouterr().err
    assert "seed was 0 and is now 7" in refusal
    assert "is now 'williams'" in refusal
    Path("stars.csv").write_text("".join(Path("stars.csv").read_text().splitlines(keepends=True)[:-1]))
    assert fit_here() == 2
    assert "catalogue differs" in capsys.readouterr().err
    assert contents("run") == contents(unbroken)


def test_failing_blocks_are_reported_and_the_rest_kept_but_never_read_as_a_whole(unbroken, monkeypatch, capsys):
    write = RunStore.write_fits

    def write_even_blocks(store, block, fits):
        if block % 2:
            raise FloatingPointError("an odd block")
        write(store, block, fits)

    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "write_fits", write_even_blocks)
        assert fit_here() == 1
    assert "2 of 5 blocks failed" in capsys.readouterr().err
    assert main(["status", "run"]) == 0
    report = capsys.readouterr().out
    assert "run is stopped. 5 blocks: 3 done, 0 pending, 2 failed" in report
    assert "block 1 and 1 more failed: FloatingPointError: an odd block" in report

    for command in ("summary run", "pool run", "export run stars.ecsv", "report run --out run.html"):
        assert main(command.split()) == 2
        assert "unfinished (3 of 5 blocks done)" in capsys.readouterr().err
    with pytest.raises(hierwd_hpc.InputError, match="unfinished"):
        hierwd_hpc.open_run("run")

    assert fit_here("--dry-run") == 0
    assert "28 stars in 5 blocks, of which 2 remain" in capsys.readouterr().out
    assert fit_here() == 0
    assert contents("run") == contents(unbroken)
    assert hierwd_hpc.status("run")["failures"] == {}


def test_a_full_disk_ends_in_a_message_and_the_run_resumes(unbroken, here):
    """Files are limited in size: first to less than the store's description, then to less than a block's draws."""
    script = """
import resource
from cluster.runs import fit_here
for limit in (100, 50_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, 50_000))
    print(fit_here("--quiet", "--draws", "5000"))
"""
    reply = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert reply.stdout.split() == ["1", "1"]
    assert [line.partition(" (")[0] for line in reply.stderr.splitlines()] == [
        "hierwd: the disk or the quota is full"
    ] * 2
    assert hierwd_hpc.status("run")["state"] == "stopped"
    assert fit_here("--draws", "5000") == 0
    assert hierwd_hpc.status("run")["state"] == "finished"
    assert not list(here.glob(".*"))


def test_of_two_drivers_that_start_together_the_slower_is_refused(unbroken, here, monkeypatch, capsys):
    lay_out = RunStore.lay_out

    def be_overtaken(*arguments, **options):
        lay_out(*arguments, **options)
        shutil.copytree(unbroken, "run")

    monkeypatch.setattr(RunStore, "lay_out", be_overtaken)
    assert fit_here() == 2
    assert "has just been made by another hierwd" in capsys.readouterr().err
    assert contents("run") == contents(unbroken)
    assert not list(here.glob(".*"))
