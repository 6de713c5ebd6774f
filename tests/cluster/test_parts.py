"""`fit --part K/N`. test_job_scripts.py runs the parts as a job array."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cluster.runs import contents, fit_here, written_at

import hierwd_hpc
from hierwd_hpc.store import RunStore
from hierwd_hpc.store.claims import claim


def test_parts_that_start_together_share_one_store(unbroken, here, monkeypatch, capsys):
    """Each has laid out a store of its own before any moves it in. The third part never runs."""
    lay_out, together = RunStore.lay_out, threading.Barrier(2, timeout=120)

    def lay_out_together(*arguments, **options):
        lay_out(*arguments, **options)
        together.wait()

    monkeypatch.setattr(RunStore, "lay_out", lay_out_together)
    with ThreadPoolExecutor() as threads:
        assert list(threads.map(lambda part: fit_here("--part", part), ["1/3", "2/3"])) == [0, 0]
    assert "Part 2/3 is done: 2 of the 5 blocks" in capsys.readouterr().out
    before = written_at("run")
    assert sorted(before) == [0, 1, 3, 4]
    assert not RunStore("run").attrs["finished"]

    assert fit_here("--part", "3/3", "--dry-run") == 0
    assert "of which 1 remain" in capsys.readouterr().out
    assert fit_here("--part", "1/3") == fit_here() == 0
    assert before.items() < written_at("run").items()
    assert contents("run") == contents(unbroken)
    assert RunStore("run").attrs["finished"]
    assert not list(here.glob(".*"))


def test_parts_and_a_whole_run_keep_each_other_out(unbroken, monkeypatch, capsys):
    monkeypatch.setattr("hierwd_hpc.store.claims._PATIENCE", 0.0)
    run = Path(shutil.copytree(unbroken, "run"))
    with claim(run, shared=True):
        assert hierwd_hpc.status(run)["state"] == "running"
        assert (fit_here("--part", "9/9"), fit_here()) == (0, 2)
    with claim(run):
        assert fit_here("--part", "1/2") == 2
    printed = capsys.readouterr()
    assert "0 of the 5 blocks. Give fewer parts" in printed.out
    assert printed.err.count("in use by another hierwd") == 2


def test_a_part_with_other_settings_is_refused(unbroken, capsys):
    shutil.copytree(unbroken, "run")
    assert fit_here("--part", "1/2", "--seed", "1") == 2
    assert "seed was 0 and is now 1" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["0/4", "5/4", "2", "1/0", "/4", "1/2/3", "1/2 --overwrite"])
def test_a_wrong_part_is_refused_before_anything_is_made(here, capsys, flags):
    assert fit_here("--part", *flags.split()) == 2
    assert ("each part would replace" if "overwrite" in flags else "K from 1 to N") in capsys.readouterr().err
    assert not list(here.iterdir())
